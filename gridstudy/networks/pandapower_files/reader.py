"""A net that pandapower saved."""

from pandapower import pandapowerNet

from gridstudy.networks.pandapower_files.json import read_json
from gridstudy.networks.source import Source, content_of, decoded


def read(source: Source) -> pandapowerNet:
    """From a .json or an .xlsx file."""
    content = content_of(source.path)
    if source.path.suffix.lower() == ".json":
        return read_json(decoded(content), source.notes)
    from gridstudy.networks.pandapower_files.excel import read_excel  # openpyxl is slow to import

    return read_excel(content, source.notes)
