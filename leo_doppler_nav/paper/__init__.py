"""The experiments of Song, Wen, Zhang, Xu and Hsu, and their formulation as printed.

"Certifiably Optimal Doppler Positioning using Opportunistic LEO Satellites". Nothing here is
public API: use ``leo-doppler reproduce``.
"""
