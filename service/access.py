"""Who may do what."""

from typing import Protocol

from service.operations.registry import Role


class Guard(Protocol):
    def admit(self, authorization: str | None, company: str, role: Role) -> str:
        """The caller's name, if the authorization header grants the role in the company."""


class OpenGuard:
    """Lets anyone do anything. It is for a server on loopback."""

    def admit(self, authorization: str | None, company: str, role: Role) -> str:
        return "anonymous"
