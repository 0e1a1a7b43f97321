"""How the gateway says no: a stable `error` for programs and a `detail` for people."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from fastapi import HTTPException, Response
from pydantic import BaseModel, Field


class Fault(BaseModel):
    position: int | None = Field(None, description="Of the message in its batch, from 1.")
    line: int | None = Field(None, description="In JSON Lines, or the row of a file.")
    field: str | None = Field(None, description="The field at fault, where one message was sent.")
    reason: str


class Refusal(BaseModel):
    error: str
    detail: str
    problems: list[Fault] | None = None
    id: str | None = Field(None, description="Of the entry that was refused.")
    outcome: Literal["refused"] | None = Field(None, description="Set where a service, not the gateway, said no.")
    order: str | None = None
    code: str | None = Field(None, description="The `code` of `order.refused`.")
    reason: str | None = Field(None, description="The `reason` of `order.refused`.")


class Refused(HTTPException):
    def __init__(self, status: int, error: str, detail: str, problems: Sequence[Fault] = (), **more: Any) -> None:
        super().__init__(status, detail)
        self.refusal = Refusal(error=error, detail=detail, problems=list(problems) or None, **more)

    def response(self) -> Response:
        headers = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "2"}}.get(self.status_code)
        return Response(self.refusal.model_dump_json(exclude_none=True), self.status_code, headers, "application/json")


def reason_of(fault: Mapping[str, Any], place: Sequence[object]) -> str:
    """One of pydantic's errors in plain words."""
    cause = "is missing" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
    return f"{'.'.join(map(str, place))} {cause.removeprefix('Input ')}".strip()
