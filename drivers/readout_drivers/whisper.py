"""Speech to timed words, by a Whisper model that runs on this machine. No sound leaves it."""

import os
from importlib.util import find_spec
from pathlib import Path

import soxr

from readout import extras
from readout.errors import ReadoutError
from readout.ports import Samples, Word

_RATE = 16_000


def is_installed() -> bool:
    return all(find_spec(name) for name in ("torch", "transformers"))


def is_at_hand(model: str) -> bool:
    """Whether it can be used without a download."""
    if not is_installed() or Path(model).is_dir():
        return is_installed()
    try:
        found = extras.require("huggingface_hub", "speech").try_to_load_from_cache
        return isinstance(found(model, "model.safetensors"), str)
    except ValueError:  # not a model's name
        return False


class Whisper:
    def __init__(self, model: str, language: str = "") -> None:
        """`model` is a folder, or a name on Hugging Face, from where it is fetched once."""
        os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
        extras.require("torch", "speech")
        transformers = extras.require("transformers", "speech")
        transformers.logging.set_verbosity_error()
        self._options = {"num_beams": 1} | ({"language": language.lower()} if language else {})
        try:
            if is_at_hand(model):
                transformers.logging.disable_progress_bar()
            where = {"local_files_only": is_at_hand(model)}
            processor = transformers.WhisperProcessor.from_pretrained(model, **where)
            self._pipeline = transformers.pipeline(
                "automatic-speech-recognition",
                transformers.WhisperForConditionalGeneration.from_pretrained(
                    model, use_safetensors=True, **where
                ),
                tokenizer=processor.tokenizer,
                feature_extractor=processor.feature_extractor,
            )
        except Exception as error:  # the hub's client and the loaders raise many kinds
            raise ReadoutError(
                f'The model "{model}" cannot be loaded: {_first_line(error)}'
            ) from error

    def __call__(self, samples: Samples, rate: int) -> list[Word]:
        sound, length_s = soxr.resample(samples, rate, _RATE), len(samples) / rate
        try:
            heard = self._pipeline(
                sound, return_timestamps="word", generate_kwargs=dict(self._options)
            )
        except (ValueError, RuntimeError, IndexError) as error:
            raise ReadoutError(f"The model could not transcribe: {_first_line(error)}") from error
        return [
            Word(float(start or 0), float(length_s if end is None else end), chunk["text"])
            for chunk in heard["chunks"]
            for start, end in [chunk["timestamp"]]
        ]


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:300]
