"""Iridium's ring alerts, as iridium-toolkit's parser prints them."""
