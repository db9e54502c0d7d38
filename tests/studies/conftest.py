import matplotlib.figure
import pytest

from gridstudy.report import images


@pytest.fixture(scope="module")
def figures_rendered_once():
    """Every figure is drawn, but only a module's first of each name is laid out and rendered."""
    render, rendered = images.sharpest, {}

    def sharpest(figure):
        if figure.name in rendered:
            figure.draw(matplotlib.figure.Figure().add_subplot())
        else:
            rendered[figure.name] = render(figure)
        return rendered[figure.name]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(images, "sharpest", sharpest)
        yield
