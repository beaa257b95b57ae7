"""What all charts share."""

from html import escape

from plotly.graph_objects import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
INK, GREY = "#1c2733", "#8a949e"


def label(text: str) -> str:
    """A user's words for a chart: plotly reads tags, %{templates} and $TeX$ in its labels."""
    return escape(text, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def styled(figure: Figure, height: int) -> Figure:
    figure.update_layout(
        template="plotly_white",
        colorway=PALETTE,
        height=height,
        font={"family": "system-ui, sans-serif", "size": 13, "color": INK},
        margin={"l": 60, "r": 20, "t": 30, "b": 50},
        hoverlabel={"namelength": -1},
    )
    return figure
