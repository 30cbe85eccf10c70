"""What keeps any algorithm honest on a device."""
