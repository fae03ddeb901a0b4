"""Cloud SQL on loopback, for the real connector: its admin API, and its TLS port in front of Postgres."""

from datetime import UTC, datetime, timedelta

import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from google.auth.credentials import Credentials

from oxagen.local.ports import HOST
from tests.support.receiver import Receiver, Reply
from tests.support.tls import behind_tls

INSTANCE = "acme-events:europe-west1:oxagen"


class ServiceAccount(Credentials):
    def refresh(self, request):
        self.token = "access-token"
        self.expiry = datetime.now(UTC).replace(tzinfo=None) + timedelta(hours=1)


class CloudSql:
    """`certificate_requests` holds what the connector sent. While `refusing`, the API answers 403."""

    def __init__(self, postgres_port):
        self.certificate_requests = []
        self.refusing = False
        self._authority = trustme.CA()
        self._api = Receiver(default=self._answer)
        self.api_url = self._api.url
        certificate = self._authority.issue_cert("sql.invalid", common_name="acme-events:oxagen")
        self._tls = behind_tls(postgres_port, certificate, client_authority=self._authority)

    def __enter__(self):
        self._api.__enter__()
        self.port = self._tls.__enter__()
        return self

    def __exit__(self, *error):
        self._tls.__exit__(*error)
        self._api.__exit__(*error)

    def _answer(self, request):
        if request.method == "POST":
            return Reply(body=self._issue_certificate(request.json()))
        if self.refusing:
            return Reply(403, {"error": {"message": "Not authorized"}})
        return Reply(body=self._connect_settings())

    def _connect_settings(self):
        return {
            "region": "europe-west1",
            "databaseVersion": "POSTGRES_16",
            "ipAddresses": [{"type": "PRIVATE", "ipAddress": HOST}],
            "serverCaCert": {"cert": self._authority.cert_pem.bytes().decode()},
        }

    def _issue_certificate(self, request):
        self.certificate_requests.append(request)
        now = datetime.now(UTC)
        certificate = x509.CertificateBuilder(
            issuer_name=x509.load_pem_x509_certificate(self._authority.cert_pem.bytes()).subject,
            subject_name=x509.Name.from_rfc4514_string("CN=ephemeral"),
            public_key=serialization.load_pem_public_key(request["public_key"].encode()),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - timedelta(minutes=1),
            not_valid_after=now + timedelta(hours=1),
        ).sign(
            serialization.load_pem_private_key(self._authority.private_key_pem.bytes(), None), hashes.SHA256()
        )
        return {"ephemeralCert": {"cert": certificate.public_bytes(serialization.Encoding.PEM).decode()}}
