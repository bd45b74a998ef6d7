"""The report's first screen as text, for `findings.txt` and the terminal."""

from collections.abc import Iterator

from riskscan._config.models import SPLITS
from riskscan._errors import Note
from riskscan._evaluate.held_out import GAINS, verdict
from riskscan._report.briefing import Briefing
from riskscan._report.contents import Contents
from riskscan._report.covariates import covariate_effects
from riskscan._report.sites.answer import GUIDE

_MOST_LINES = 20  # as many findings as fill a terminal


def briefing_text(briefing: Briefing, of_run: bool = True) -> list[Note]:
    """Return the first screen as notes: of a whole run if `of_run`, or of one result in Python."""
    contents, lines = briefing.contents, briefing.lines
    texts = []
    if contents.study is not None:
        texts.append(f"The data hold {briefing.data}.")
        if of_run or contents.detections or contents.fits or contents.sites:
            texts += [f"{briefing.headline}.", *briefing.summary]
        texts += [f"  {line.text}" for line in lines[:_MOST_LINES]]
        if len(lines) > _MOST_LINES:
            whole = "the report lists" if of_run else "the tables list"
            texts.append(f"  And {briefing.lines_after(_MOST_LINES)}, which {whole}.")
        texts += filter(None, [briefing.reading_guide, " ".join(briefing.assumptions)])
        texts += [f"  Site {answer.site.name}: {answer.line}" for answer in briefing.sites]
        texts += [GUIDE] * bool(briefing.sites)
        texts += covariate_effects(contents)
        # A joint model's gain says nothing of the findings, most of which are gradual.
        two_steps = any(model.clusters for model in contents.config.models.values())
        texts += held_out_gains(contents) if of_run and two_steps else []
        texts += filter(None, [contents.disclosure])
    elif contents.no_cases or contents.signals:
        texts += [f"{briefing.headline}.", *briefing.without_study]
    texts += [f"Study {name}: {blocks[0].text}" for name, blocks in contents.studies.items()]
    title = [Note(contents.title)] * bool(of_run and contents.title)
    return [*title, *(Note(text, warning=True) for text in briefing.warnings), *map(Note, texts)]


def held_out_gains(contents: Contents) -> Iterator[str]:
    """Yield sentences on whether each model predicts held-out cases better with its clusters."""
    fits = {k: fit for k, fit in contents.fits.items() if contents.config.models[k].has_clusters}
    if fits and contents.data.counts.suppressed:
        yield "Whether the clusters help was not tested, since suppressed counts cannot be halved."
    elif any(fit.held_out is None for fit in fits.values()):
        yield (
            "Whether the clusters help was not tested. That takes the held-out score: set "
            "`held_out: true` in a config."
        )
    for name, fit in fits.items():
        if fit.held_out is None:
            continue
        answer, gain, error = verdict(fit.held_out)
        how = (
            f"Built on a random half of the cases, {name} predicts the other half "
            f"{'better' if gain > 0 else 'worse'} than the same model without clusters, by "
            f"{abs(gain):.1f} (standard error {error:.1f}, over {SPLITS} splits)."
        )
        if not fit.held_out[GAINS].any(axis=None):
            how = f"In {SPLITS} random halves of the cases, no cluster of {name} is significant."
        yield f"Do the clusters help? {answer}. {how}"
