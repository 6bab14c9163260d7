"""The ``leo-doppler`` command."""
