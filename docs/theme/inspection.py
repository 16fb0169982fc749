"""An extension of Griffe that tidies what it finds by inspection."""

import griffe

LONGEST_TYPE = 60  # characters


class Tidy(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: object) -> None:
        """A field's default would lend it the docstring of `int`. Its class explains it."""
        if "property" not in attr.labels:
            attr.docstring = None

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        """Inspection spells out an alias such as `ArrayLike`, which then says less than words."""
        for parameter in func.parameters:
            if len(str(parameter.annotation)) > LONGEST_TYPE:
                parameter.annotation = None
