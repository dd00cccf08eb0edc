#!/bin/sh
# Unpack Debian's arm64 Python and the project's aarch64 wheels into a folder, for qemu-user.
# Usage: prepare.sh FOLDER [PYTHON]. It needs no root, and changes nothing outside FOLDER.
set -eu

mkdir -p "$1"
folder=$(cd "$1" && pwd)
python=${2:-python3}
project=$(cd "$(dirname "$0")/../.." && pwd)

for tool in apt-get dpkg-deb qemu-aarch64-static; do
    command -v $tool >/dev/null || {
        echo "$tool is missing: this needs Debian 12 or later and its qemu-user-static package" >&2
        exit 2
    }
done

# The machine's own package sources, with lists and an empty set of installed packages of our own.
apt() {
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 \
        -o Dir::State="$folder/apt" -o Dir::State::status="$folder/apt/status" \
        -o Dir::Cache="$folder/apt" -o Debug::NoLocking=true "$@"
}
mkdir -p "$folder/apt/lists/partial" "$folder/apt/archives/partial"
: >"$folder/apt/status"
apt update
apt install --yes --download-only --no-install-recommends python3 libstdc++6
for package in "$folder"/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$folder/root"
done
[ -e "$folder/root/lib" ] || ln -s usr/lib "$folder/root/lib"

cat >"$folder/python.partial" <<SCRIPT
#!/bin/sh
PYTHONPATH="$folder/wheels:$project:$project/tools" PYTHONHOME="$folder/root/usr" \\
    exec qemu-aarch64-static -cpu cortex-a72 -L "$folder/root" "$folder/root/usr/bin/python3" "\$@"
SCRIPT
chmod +x "$folder/python.partial"
version=$("$folder/python.partial" -c 'import sys; print("%d.%d" % sys.version_info[:2])')

# The ground's libraries are left out, which shows that the flight process does without them.
"$python" - "$project/pyproject.toml" >"$folder/requirements.txt" <<'PYTHON'
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    needs = tomllib.load(file)["project"]["dependencies"]
print(*(n for n in needs if not n.startswith(("plotly", "pyarrow", "scikit-learn"))), sep="\n")
PYTHON
# The pinned cobs has no aarch64 wheel. An earlier one, in plain Python, has.
grep -v '^cobs==' "$project/constraints.txt" >"$folder/constraints.txt"
"$python" -m pip install --quiet --no-compile --no-warn-conflicts --upgrade --target "$folder/wheels" \
    --only-binary :all: --python-version "$version" --platform manylinux2014_aarch64 \
    --platform manylinux_2_27_aarch64 --platform manylinux_2_28_aarch64 \
    --constraint "$folder/constraints.txt" --requirement "$folder/requirements.txt"

mv "$folder/python.partial" "$folder/python"
