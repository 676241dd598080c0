"""Keeping passwords and tokens out of everything that is stored or shown."""

import hashlib
import re
from collections.abc import Iterable
from urllib.parse import SplitResult, unquote, unquote_plus, urlsplit

HIDDEN = "***"
# Anything shorter, such as the csv of format=csv, would blot out ordinary words in a message.
SHORTEST_TOKEN = 8
# A Path has made one slash of the two. One letter before the colon is a Windows drive.
_ADDRESS = re.compile(r"\s*([a-z][a-z0-9+.-]+):[/\\]", re.IGNORECASE)
_SECRET_KEY = re.compile("pass|pwd|secret|token|key|sig|auth|cred", re.IGNORECASE)
_OPAQUE = re.compile(
    r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?<![\w-])(?=[\w-]*\d)(?=[\w-]*[a-z0-9]{15})[\w-]+|(?<=;).+",
    re.IGNORECASE | re.ASCII,
)


def scheme_of(text: object) -> str | None:
    """That of an address such as https://…, and None for a path."""
    match = _ADDRESS.match(str(text))
    return match[1].lower() if match else None


def parsed(address: str) -> SplitResult | None:
    """None if it is malformed, as when a password has a bare slash: then no part of it is safe to show."""
    try:
        parts = urlsplit(address.strip())
        astray = "@" in parts.netloc and "@" in parts.path + parts.fragment
        return parts if parts.hostname and parts.port != 0 and not astray else None
    except ValueError:
        return None


def redacted(address: str) -> str:
    """Without its user, password, query values and whatever in its path looks like a token."""
    scheme, parts = scheme_of(address), parsed(address)
    if scheme is None:
        return address
    if parts is None or scheme not in ("http", "https"):
        return f"{scheme}://{HIDDEN}"
    query = "&".join(f"{key}={HIDDEN}" if key else HIDDEN for key, _ in _pairs(parts.query))
    path = _OPAQUE.sub(HIDDEN, parts.path)
    return f"{scheme}://{parts.netloc.rpartition('@')[2]}{path}{'?' * bool(query)}{query}"


def _pairs(query: str) -> list[tuple[str, str]]:
    """A token may stand alone, and end in the equals signs of Base64."""
    pieces = ((piece, *piece.partition("=")[::2]) for piece in query.split("&") if piece)
    return [(key, value) if value.strip("=") else ("", piece) for piece, key, value in pieces]


def secrets_in(address: str) -> set[str]:
    """What a web server might repeat of a URL, as written and decoded."""
    if (parts := parsed(address)) is None:
        return set()
    found = {parts.password or parts.username or "", *_OPAQUE.findall(parts.path)}
    found |= {
        value for key, value in _pairs(parts.query) if len(value) >= SHORTEST_TOKEN or _SECRET_KEY.search(key)
    }
    return {spelling(secret) for secret in found if secret for spelling in (str, unquote, unquote_plus)}


def without(secrets: Iterable[str], text: str) -> str:
    """A short secret is hidden only where it stands as a word."""
    for secret in sorted(secrets, key=len, reverse=True):
        edge = r"(?<![^\W_]){}(?![^\W_])" if len(secret) < SHORTEST_TOKEN else "{}"
        text = re.sub(edge.format(re.escape(secret)), HIDDEN, text)
    return text


def without_addresses(text: str) -> str:
    """Also the tail of a URL, which YAML cuts off at a comma between braces."""
    text = re.sub(r"(&[\w.-]+=)[^&\s')]+", rf"\1{HIDDEN}", text)
    return re.sub(r"(?i)\b[a-z][a-z0-9+.-]+://[^\s'\"]*", lambda match: redacted(match[0]), text)


def disguised(address: str, salt: str) -> str:
    """Recognises an address again. Slow, so that a shared history does not help to guess its password."""
    return hashlib.pbkdf2_hmac("sha256", address.encode(errors="replace"), salt.encode(), 100_000).hex()[:24]
