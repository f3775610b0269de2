"""E-mail, by SMTP."""

import smtplib
import ssl
from contextlib import closing, suppress
from dataclasses import dataclass
from email import policy
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from pathlib import Path

from ...warehouse import GridhouseError
from ..common.settings import require
from ..report.daily import without_links
from .channel import TIMEOUT_S, Secret
from .message import Message, one_line

SUBMISSION_PORT = 587
_TLS_PORT = 465  # It speaks TLS from the first byte, with no STARTTLS.
_MOST_LISTED = 150  # Incidents in one e-mail: as many as the report lists.


@dataclass(frozen=True)
class Mail:
    to: tuple[str, ...]
    sender: str
    host: str
    port: int = SUBMISSION_PORT
    starttls: bool = True
    ca_file: Path | None = None
    user: str | None = None
    password: Secret | None = None

    @property
    def name(self) -> str:
        return f"e-mail to {', '.join(self.to)}"

    @property
    def address(self) -> str:
        return " ".join(sorted(self.to))

    def send(self, message: Message) -> str | None:
        password, letter = self.password and self.password.read(), self._letter(message)
        try:
            refused = self._hand_over(letter, password)
        except (OSError, UnicodeError) as error:  # The errors of smtplib and ssl are OSErrors too.
            said = self._explained(error)
            raise GridhouseError(said.replace(password, "…") if password else said) from None
        return f"The server refused {', '.join(refused)}. Check the address." if refused else None

    def _hand_over(self, letter: EmailMessage, password: str | None) -> list[str]:
        tls = ssl.create_default_context(cafile=self.ca_file)
        if self.port == _TLS_PORT:
            server = smtplib.SMTP_SSL(self.host, self.port, timeout=TIMEOUT_S, context=tls)
        else:
            server = smtplib.SMTP(self.host, self.port, timeout=TIMEOUT_S)
        with closing(server):
            if self.starttls and self.port != _TLS_PORT:
                server.ehlo()
                require(
                    server.has_extn("starttls"),
                    f"{self.host} does not offer STARTTLS, so nothing was sent. Check the port, "
                    "or for a relay on your own network set starttls = false.",
                )
                server.starttls(context=tls)
            if self.user and password:
                server.login(self.user, password)
            refused = server.send_message(letter, self.sender, list(self.to))
            with suppress(OSError):  # The server has the letter, even if saying goodbye fails.
                server.quit()
        return list(refused)

    def _letter(self, message: Message) -> EmailMessage:
        letter = EmailMessage(policy.SMTP.clone(cte_type="7bit"))
        letter["From"], letter["To"] = self.sender, ", ".join(self.to)
        # "=?" would begin an encoded word, which can hide a line break.
        letter["Subject"] = message.subject.replace("=?", "= ?")
        letter["Date"] = formatdate(localtime=True)
        letter["Message-ID"] = make_msgid(domain=self.sender.rpartition("@")[2])
        letter["Auto-Submitted"] = "auto-generated"  # No out-of-office replies.
        letter.set_content("\n\n".join(message.paragraphs(_MOST_LISTED)) + "\n")
        if message.report and not message.report_url:
            page = without_links(message.report.read_text("utf-8")).encode()
            letter.add_attachment(
                page, "text", "html", filename=message.report.name, params={"charset": "utf-8"}
            )
        return letter

    def _explained(self, error: Exception) -> str:
        match error:
            case smtplib.SMTPAuthenticationError():
                return f"{self.host} refused the user {self.user} or its password. Check both."
            case smtplib.SMTPRecipientsRefused():
                return f"{self.host} refused every address. Check them, and whether it needs a user and password."
            case smtplib.SMTPResponseException():
                reply = error.smtp_error
                text = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
                return f"{self.host} answered {error.smtp_code}: {one_line(text)[:300]}"
            case ssl.SSLCertVerificationError():
                return (
                    f"The certificate of {self.host} is not trusted ({error.verify_message}). "
                    "If your own authority signed it, name that authority's certificate with ca_file."
                )
            case UnicodeError():
                return "SMTP takes only ASCII letters in a user and a password. Choose others."
            case _:
                return f"{self.host}:{self.port} could not be used ({error}). Check `smtp`, and the network."
