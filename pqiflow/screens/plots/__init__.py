"""The plots, one kind a module. Each draws from a `History` into Bokeh figures."""
