"""What Terraform deploys: its description of the parts, its text, and the archives that it uploads."""

import re
import subprocess
import sys

import yaml

from tests.support.functions import ROOT

TERRAFORM = ROOT / "terraform"
MANIFEST = yaml.safe_load((TERRAFORM / "parts.yaml").read_text())
FUNCTIONS = MANIFEST["functions"]
JOBS = MANIFEST["jobs"]
PARTS = FUNCTIONS | JOBS
ARCHIVES = [*FUNCTIONS, "jobs"]


def terraform_text(pattern="*.tf"):
    return "\n".join(path.read_text() for path in sorted(TERRAFORM.glob(pattern)))


def blocks(kind):
    """Top-level blocks by their dotted labels. `terraform fmt` puts each one's last brace in column 1."""
    found = re.findall(rf"^{kind} ([^\n]+) {{\n(.*?)^}}", terraform_text(), re.MULTILINE | re.DOTALL)
    return {".".join(re.findall(r"\w+", labels)): body for labels, body in found}


def pack(directory):
    subprocess.run([sys.executable, TERRAFORM / "package.py", directory], check=True)
    return directory
