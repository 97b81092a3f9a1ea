"""Pictures, animations and folders of frames."""
