"""An extension of Griffe that tidies what it finds by inspection."""

import inspect

import griffe

LONGEST_TYPE = 60  # characters


class Tidy(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: object) -> None:
        """A field's default would lend it the docstring of `int`. Its class explains it."""
        if "property" not in attr.labels:
            attr.docstring = None

    def on_function_instance(
        self,
        *,
        node: griffe.ObjectNode,
        func: griffe.Function,
        agent: griffe.Inspector,
        **_: object,
    ) -> None:
        # An override shows its base's docstring, as it does in `help()`.
        if func.docstring is None and (inherited := inspect.getdoc(node.obj)):
            options = {"parser": agent.docstring_parser, "parser_options": agent.docstring_options}
            func.docstring = griffe.Docstring(inherited, parent=func, **options)
        # Inspection spells out an alias such as `ArrayLike`, which then says less than words.
        for parameter in func.parameters:
            if len(str(parameter.annotation)) > LONGEST_TYPE:
                parameter.annotation = None
