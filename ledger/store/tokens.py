"""Stored access tokens. No row is ever deleted, so a ledger that has had a token always shows it."""

from typing import NamedTuple

from ledger.store.session import Session

EVERY_COMPANY = ""  # no company can have this name


class Token(NamedTuple):
    id: str
    name: str
    metrics: bool
    created_at: int
    expires_at: int | None
    revoked_at: int | None
    roles: dict[str, str]  # by company


class Tokens:
    def __init__(self, session: Session) -> None:
        self._session = session

    def _where(self, test: str, *values: object) -> list[Token]:
        found: dict[str, Token] = {}
        for id_, name, metrics, created, expires, revoked, company, role in self._session.rows(
            "SELECT id, name, metrics, created_at, expires_at, revoked_at, company, role FROM tokens "
            f"LEFT JOIN token_roles ON token_id = id {test}",
            *values,
        ):
            token = Token(id_, name, bool(metrics), created, expires, revoked, {})
            roles = found.setdefault(id_, token).roles
            if role:
                roles[company] = role
        return list(found.values())

    def ever_issued(self) -> bool:
        return self._session.row("SELECT 1 FROM tokens LIMIT 1") is not None

    def all(self) -> list[Token]:
        return self._where("ORDER BY created_at, id, company")

    def by_digest(self, digest: bytes) -> Token | None:
        return next(iter(self._where("WHERE digest = ?", digest)), None)

    def add(self, token: Token, digest: bytes) -> None:
        row = token.id, token.name, digest, int(token.metrics), token.created_at, token.expires_at
        self._session.insert("tokens", [(*row, None)])
        for company, role in token.roles.items():
            self.set_role(token.id, company, role)

    def set_role(self, token_id: str, company: str, role: str) -> None:
        self._session.execute(
            "INSERT INTO token_roles VALUES (?, ?, ?) "
            "ON CONFLICT (token_id, company) DO UPDATE SET role = excluded.role",
            token_id, company, role,
        )  # fmt: skip

    def revoke(self, token_id: str, now: int) -> None:
        self._session.execute(
            "UPDATE tokens SET revoked_at = ? WHERE id = ? AND revoked_at IS NULL", now, token_id
        )
