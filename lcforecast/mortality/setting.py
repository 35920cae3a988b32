"""A command's mortality: a study of the data, a basis, or both."""

from collections.abc import Sequence
from dataclasses import dataclass

from lcforecast.config.schema import Config
from lcforecast.mortality.populations import Population, populations_of
from lcforecast.mortality.tables import read_bases
from lcforecast.phrases import listed
from lcforecast.reading.request import Log
from lcforecast.store.result import Result
from lcforecast.study.output import Output, frames, messages
from lcforecast.study.plan import Study, rules_of
from lcforecast.valuation import conventions
from lcforecast.valuation.book import Who


@dataclass(frozen=True)
class Setting:
    command: str
    config: Config
    study: Study | None  # None where the basis names its improvement
    populations: dict[Who, Population]
    log: Log  # of the files that are not `data`

    @classmethod
    def of(cls, command: str, config: Config) -> "Setting":
        study = None if config.has_fixed_basis else Study.of(command, config)
        log, rules = Log(), rules_of(config)
        bases = read_bases(config.basis, rules, log) if config.basis else {}
        series = study.dataset.series if study else []
        if config.data and not study:
            log.note("`data` and the models are not used, as the basis names its improvement.")
        if not study and (assumed := _assumptions(config)):
            log.warn(
                f"The model's {listed(assumed)} has no effect, as the basis names its improvement. "
                "Stress the table with basis.multiplier, or remove basis.improvement."
            )
        return cls(command, config, study, populations_of(config, series, bases, rules), log)

    @property
    def is_staggered(self) -> bool:
        """Whether groups that follow a reference end in other years than it does."""
        return self.study is not None and any(
            model.options.reference and len({s.last_year for s in self.study.series(model)}) > 1
            for model in self.study.models
        )

    def first_year(self) -> int:
        """The first that every model projects; with no model, the year of the basis."""
        if study := self.study:
            return max(s.last_year for model in study.models for s in study.series(model)) + 1
        assert self.config.basis is not None
        return self.config.basis.year

    def result(self, outputs: Sequence[Output]) -> Result:
        if self.study:
            result = self.study.result(outputs)
        else:
            certain = self.config.uncertainty.model_copy(update={"paths": 0})
            result = Result(
                self.command,
                self.config.model_copy(update={"uncertainty": certain}),
                frames(outputs),
                context=frames(outputs, context=True),
                method_notes=messages(outputs, "notes"),
                warnings=messages(outputs, "warnings"),
            )
        if self.config.basis:
            ends = (each.basis.truncated_at for each in self.populations.values() if each.basis)
            result.truncated_at = next(filter(None, ends), None)
            result.method_notes[:0] = conventions.of_basis(self.config.basis)
        result.inputs = result.inputs | self.log.inputs
        result.data_notes = [*result.data_notes, *self.log.notes]
        result.warnings[:0] = self.log.warnings
        result.data_warnings[:0] = self.log.warnings
        return result


def _assumptions(config: Config) -> list[str]:
    named = (name for model in config.written_models for name in model.assumptions)
    return [f"`{name}`" for name in dict.fromkeys(named)]
