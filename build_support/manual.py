"""MkDocs hooks, which add the files outside docs/ and the API's docstrings to the site."""

import re
import runpy
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
_BUILT_BY_USERS = "Between", "Problem", "Solver", "TreeDecomposition"


class ForReaders(griffe.Extension):
    """Shows lines of the form `name: meaning` as a list, and hides how attributes are made."""

    def on_instance(self, *, obj, **_):
        if obj.is_attribute:
            obj.value = None
        if obj.docstring:
            text = obj.docstring.value
            obj.docstring.value = re.sub(r"(?m)^(\w+(?:, \w+)*): ", r"- **\1**: ", text)


def on_files(files, config):
    examples = [f"examples/{path.name}" for path in sorted((ROOT / "examples").glob("*.*"))]
    sources = {name: name for name in ("CHANGELOG.md", "CONTRIBUTING.md", "LICENSE", *examples)}
    for address, name in (sources | {"index.md": "README.md"}).items():
        files.append(File.generated(config, address, abs_src_path=str(ROOT / name)))
    listing = "# Examples\n\n" + "".join(f"- [{name}]({name})\n" for name in examples)
    files.append(File.generated(config, "examples.md", content=listing))
    return files


def on_page_markdown(markdown, page, **_):
    """Point the repository's links at the site, in which all pages are in one folder."""
    markdown = re.sub(r"\]\((?:\.\./|docs/)", "](", markdown)
    markdown = markdown.replace("](examples)", "](examples.md)")
    markdown = markdown.replace("](README.md", "](index.md")
    if page.file.src_uri != "api.md":
        return markdown
    # The package imports lazily, so each name is documented from the module that defines it.
    homes = runpy.run_path(str(ROOT / "gpuflow" / "__init__.py"))["_HOMES"]
    entries = (
        f"::: gpuflow.{homes[name]}.{name}\n"
        f"    options: {{merge_init_into_class: {name in _BUILT_BY_USERS}}}"
        for name in sorted(homes, key=str.lower)
    )
    return "\n\n".join([markdown, "## Reference", *entries])
