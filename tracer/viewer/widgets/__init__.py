"""The Qt side of the plugin: thin widgets over the workspace and its tools."""
