"""Fill in the template of an HTML page, with every value escaped."""

from typing import Any

from jaxcoint import __version__


def filled_page(template: str, **values: Any) -> str:
    """The template also gets the package's ``version``."""
    import jinja2  # slow to import, and only reports need it

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template(template).render(version=__version__, **values)
