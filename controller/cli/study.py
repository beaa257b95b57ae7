"""`freehead study`."""

from controller.cli.common import new_app
from controller.cli.study_mains import mains

study_app = new_app("Design studies: calculations to make before buying anything.")
study_app.command()(mains)
