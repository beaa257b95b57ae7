"""How a request to a device can fail, on any protocol."""


class RequestError(Exception):
    """A request failed. The message gives the cause in plain words."""


class NoReplyError(RequestError):
    """The device let the timeout pass. A write may still take effect."""


class LinkDownError(RequestError):
    """There is no connection to the device."""
