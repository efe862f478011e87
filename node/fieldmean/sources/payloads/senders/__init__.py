"""What is peculiar to one sender. All of it applies to every message, as none names its sender."""
