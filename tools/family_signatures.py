"""Tell the manual's reader of source code that every family is a dataclass, which it becomes at run time."""

import griffe


class FamilySignatures(griffe.Extension):
    def on_class_instance(self, *, cls: griffe.Class, **_: object) -> None:
        if cls.module.path == "pointproc._core.families" and cls.bases:
            name = griffe.ExprName("dataclasses.dataclass")
            cls.decorators.append(griffe.Decorator(name, lineno=None, endlineno=None))
