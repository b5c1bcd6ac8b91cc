"""The napari plugin. Only `tracer.viewer.widgets` needs Qt."""
