"""How to reach Kafka, and how its topics are made: `DRAWBAR_KAFKA_*` in the environment."""

import re
import ssl
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from drawbar.problems import BadInput
from drawbar.runtime.settings import checked

REQUEST_S = 15.0


class KafkaSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="DRAWBAR_KAFKA_", env_ignore_empty=True, frozen=True)

    bootstrap: str
    protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    username: str | None = None
    password: SecretStr | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    key_password: SecretStr | None = None

    partitions: int = Field(12, ge=1, le=1000)
    replicas: int | None = Field(None, ge=1, le=100)
    homes: str = ""
    # The least that a broker allows by default. So long go the regions of a frozen or cut-off worker unattended.
    session_s: float = Field(6, ge=2, le=300)
    snapshot_s: float = Field(600, gt=0)

    @field_validator("bootstrap")
    @classmethod
    def _addresses(cls, text: str) -> str:
        addresses = [address.strip() for address in text.split(",")]
        for address in addresses:
            found = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\])(?::([0-9]{1,5}))?", address)
            if not found or int(found[1] or 0) > 65535:
                raise ValueError("should be HOST:PORT, or several with commas between")
        return ",".join(addresses)

    @field_validator("homes")
    @classmethod
    def _counts(cls, text: str) -> str:
        if not re.fullmatch(r"([a-z.]+=[1-9][0-9]{0,5}(,|$))*", text := text.replace(" ", "")):
            raise ValueError("should be TOPIC=PARTITIONS, such as events=12, or several with commas between")
        return text

    @field_validator("protocol", "mechanism", mode="before")
    @classmethod
    def _in_any_case(cls, name: str) -> str:
        return name.upper()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        # A secret that is set but unused most likely means a protocol that was forgotten.
        if "SASL" in self.protocol and not (self.username and self.password):
            raise ValueError(f"{self.protocol} needs DRAWBAR_KAFKA_USERNAME and DRAWBAR_KAFKA_PASSWORD")
        if "SASL" not in self.protocol and (self.username or self.password):
            raise ValueError("a username and password need DRAWBAR_KAFKA_PROTOCOL=SASL_SSL or SASL_PLAINTEXT")
        if "SSL" not in self.protocol and (self.ca_file or self.cert_file):
            raise ValueError("a certificate needs DRAWBAR_KAFKA_PROTOCOL=SSL or SASL_SSL")
        if self.key_file and not self.cert_file:
            raise ValueError("DRAWBAR_KAFKA_KEY_FILE needs DRAWBAR_KAFKA_CERT_FILE")
        return self

    @property
    def brokers(self) -> list[str]:
        return self.bootstrap.split(",")

    @property
    def home_counts(self) -> dict[str, int]:
        counts = (part.split("=") for part in self.homes.split(",") if part)
        return {f"drawbar.{topic.removeprefix('drawbar.')}": int(count) for topic, count in counts}

    @cached_property
    def security(self) -> dict[str, Any]:
        """Raises BadInput for a certificate that cannot be read."""
        return {
            "security_protocol": self.protocol,
            "ssl_context": self._tls() if "SSL" in self.protocol else None,
            "sasl_mechanism": self.mechanism,
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password.get_secret_value() if self.password else None,
        }

    def client(self) -> dict[str, Any]:
        """Options of every aiokafka client."""
        timeout_ms = int(REQUEST_S * 1000)
        return self.security | {
            "bootstrap_servers": self.brokers,
            "client_id": "drawbar",
            "request_timeout_ms": timeout_ms,
        }

    def reading(self) -> dict[str, Any]:
        """Options of every consumer."""
        return self.client() | {
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "isolation_level": "read_committed",
            # aiokafka has one fetch open to a broker, so a busy partition may wait this long behind idle ones.
            "fetch_max_wait_ms": 100,
        }

    def _tls(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise BadInput(f"DRAWBAR_KAFKA_CA_FILE: {self.ca_file} is not a certificate in PEM form") from error
        if self.cert_file:
            # Never None, at which OpenSSL would ask on the terminal.
            password = self.key_password.get_secret_value() if self.key_password else ""
            try:
                context.load_cert_chain(self.cert_file, self.key_file, password)
            except OSError as error:
                raise BadInput(
                    f"DRAWBAR_KAFKA_CERT_FILE: {self.cert_file} and its key cannot be used. "
                    "They must be in PEM form and match; an encrypted key needs DRAWBAR_KAFKA_KEY_PASSWORD."
                ) from error
        return context


def read_kafka_settings(bootstrap: str | None) -> KafkaSettings:
    """Raises BadInput."""
    settings = checked(KafkaSettings, bootstrap=bootstrap or "")
    settings.client()  # A certificate that cannot be read is refused now.
    return settings
