"""What every step has, on a table or in orbit."""

from typing import Annotated, Any, ClassVar

from msgspec import field

from fsw.config.base import Settings, doc


class BaseStep(Settings, frozen=True, kw_only=True, tag_field="do"):
    controller: Annotated[str, doc('In place of the scenario\'s, or "built-in"')] | None = None
    controller_params: Annotated[dict[str, Any], doc("Its arguments")] = field(default_factory=dict)

    # Whether it ends in the port.
    docks: ClassVar[bool] = False

    def problem(self, mission: Any) -> tuple[str, str] | None:
        """If this step cannot be flown in this Mission: the setting at fault, and what is wrong."""
        return None

    @property
    def name(self) -> str:
        return str(self.__struct_config__.tag)
