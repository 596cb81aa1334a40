"""How every page is made from its templates."""

import jinja2


def new_environment(folder: str) -> jinja2.Environment:
    """Return the templates in a folder of this package. They escape every value."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader("pqiflow.screens", folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
