"""How the gateway says no: a stable `error` for programs and a `detail` for people."""

from collections.abc import Sequence

from fastapi import HTTPException, Response
from pydantic import BaseModel, Field


class Fault(BaseModel):
    position: int | None = Field(None, description="Of the message in its batch, from 1.")
    line: int | None = Field(None, description="In JSON Lines, or the row of a file.")
    reason: str


class Refusal(BaseModel):
    error: str
    detail: str
    problems: list[Fault] | None = None


class Refused(HTTPException):
    def __init__(self, status: int, error: str, detail: str, problems: Sequence[Fault] = ()) -> None:
        super().__init__(status, detail)
        self.refusal = Refusal(error=error, detail=detail, problems=list(problems) or None)

    def response(self) -> Response:
        headers = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "2"}}.get(self.status_code)
        return Response(self.refusal.model_dump_json(exclude_none=True), self.status_code, headers, "application/json")
