"""What the site file lets an operator change on the page and by the API."""

from pydantic import Field

from config.schema.wiring import Section


class OperatorRights(Section):
    target_surplus_m: dict[str, tuple[float, float]] = Field(
        {}, description="By point, the lowest and highest target that may be set, as in { hill = [-2, 5] }"
    )
    mode: bool = Field(False, description="Whether the mode may be changed")
    in_service: bool = Field(False, description="Whether pumps may be taken out of service and put back")
    last_pump: bool = Field(False, description="Whether such a change may leave a station with no pump that can run")
