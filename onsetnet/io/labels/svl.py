"""Sonic Visualiser layer files."""

import math
from xml.etree import ElementTree
from xml.parsers.expat import ErrorString

from onsetnet.io.labels.marks import Marks
from onsetnet.io.labels.options import LabelOptions
from onsetnet.io.labels.problems import LabelError, check_count, quote
from onsetnet.io.labels.tiers import choose_tier

_MAX_TAGS = 1_000_000


def read_svl(text: str, options: LabelOptions) -> Marks:
    """The start of each instant, note or region in a layer."""
    if "<!ENTITY" in text:
        raise LabelError("defines XML entities, which Sonic Visualiser never does")
    check_count(text.count("<"), _MAX_TAGS, "tags")
    content = text.lstrip()
    try:
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(content))
        raise LabelError(f"not valid XML: {ErrorString(error.code)}", line) from error
    datasets = {dataset.get("id"): dataset for dataset in root.iter("dataset")}
    models = [model for model in root.iter("model") if model.get("type") == "sparse"]
    shown = {
        layer.get("model"): layer.get("presentationName") or layer.get("name")
        for layer in root.iter("layer")
    }
    names = [shown.get(model.get("id")) or model.get("name", "") for model in models]
    model = models[choose_tier(names, options.tier, "Sonic Visualiser layer")]
    rate, dataset = _number(model, "sampleRate"), datasets.get(model.get("dataset"))
    if rate <= 0 or dataset is None:
        raise LabelError("the layer lacks its sample rate or its points")
    return Marks([_number(point, "frame") / rate for point in dataset.iter("point")])


def _number(element: ElementTree.Element, attribute: str) -> float:
    text = element.get(attribute, "")
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise LabelError(f"a {element.tag}'s {attribute} is {quote(text)}, not a number")
