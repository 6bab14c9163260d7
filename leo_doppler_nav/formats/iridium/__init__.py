"""Iridium's ring alerts and broadcast time, as iridium-toolkit's parser prints them."""
