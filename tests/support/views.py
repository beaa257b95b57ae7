"""Made-up figures in the real controller's view, for tests of what shows them."""

from controller.control.cycle import Controller


def showing(monkeypatch, **fields):
    cycle = Controller.cycle

    def with_fields(*arguments, **options):
        outcome = cycle(*arguments, **options)
        return outcome._replace(view=outcome.view._replace(**fields))

    monkeypatch.setattr(Controller, "cycle", with_fields)
