"""Has LibreOffice open workbooks and save them, as a person in one of three countries would."""

import shutil
import subprocess

SOFFICE = shutil.which("soffice")
FORMATS = ("ods", "xlsx", "xls", "csv")
# The CSV's separator, quotation mark and encoding, by LibreOffice's numbers. 76 is UTF-8, and 1 is Windows-1252.
CSV_OPTIONS = {"en-US": "44,34,76", "de-DE": "59,34,1", "fr-FR": "44,34,76"}

_SETTINGS = """<?xml version="1.0" encoding="UTF-8"?>
<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Setup/L10N">
<prop oor:name="ooSetupSystemLocale" oor:op="fuse"><value>{locale}</value></prop>
</item>
</oor:items>
"""


def save_as(paths, ending, folder, locale="en-US"):
    """Saves them all in one start of the program. Its profile is in `folder`, so that no other start is disturbed."""
    profile = folder / "profile"
    if not profile.exists():
        (profile / "user").mkdir(parents=True)
        (profile / "user" / "registrymodifications.xcu").write_text(_SETTINGS.format(locale=locale))
    target = ending
    if ending == "csv":
        target = f"csv:Text - txt - csv (StarCalc):{CSV_OPTIONS[locale]},1,,0,false,true,true"
    command = [SOFFICE, f"-env:UserInstallation={profile.as_uri()}", "--headless", "--convert-to", target]
    subprocess.run([*command, "--outdir", folder, *paths], check=True, capture_output=True)
    return [folder / f"{path.stem}.{ending}" for path in paths]
