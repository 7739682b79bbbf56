"""The alarm, and the way to people who are not at the bench. The guard uses these when the run no longer can."""

ALARM = "DANGER: RF MAY STILL BE ON. It could not be confirmed off. Switch the amplifier off before touching the bench."
CONFIRMED_OFF = "RF is now confirmed off."
OUT_OF_SIGHT = (
    "The generator does not answer, so RF can no longer be confirmed off. It was off when it was last read. "
    "Switch the amplifier off before touching the bench."
)
FOUND_ON = "RF was found ON where it should have been off, and was cut. Did someone press the generator's RF key?"


def is_valid(url: str) -> bool:
    import apprise  # noqa: PLC0415 - slow

    return bool(apprise.Apprise().add(url))


def send(url: str, title: str, body: str) -> bool:
    import apprise  # noqa: PLC0415 - slow

    service = apprise.Apprise()
    return bool(service.add(url) and service.notify(body=body, title=title, body_format=apprise.NotifyFormat.TEXT))
