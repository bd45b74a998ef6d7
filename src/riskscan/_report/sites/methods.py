"""The sites' part of the paragraph on methods."""

from collections.abc import Callable, Iterator

from riskscan._errors import plural
from riskscan._report.contents import Contents


def site_sentences(contents: Contents, cite: Callable[..., str]) -> Iterator[str]:
    """Yield the sentences on the focused tests, if there are sites. `cite` adds references."""
    if contents.sites:
        yield (
            f"The cases around {plural(len(contents.sites), 'site')} were compared with those "
            "expected at the whole map's rate in the same period, with exact 95% intervals"
        )
        yield (
            f"A fall of risk with distance within the bands was tested by a score test"
            f"{cite('score')} and by Stone's test{cite('stone')}, against null data with BYM2 "
            f"effects{cite('bym2')} as large as those away from the sites"
        )
        yield f"The p-values allow for both tests and for all sites{cite('westfall')}"
