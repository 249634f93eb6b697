#!/bin/sh
# Install the given Debian packages if that is ours to do; otherwise say which are wanted.
set -eu

if ! command -v dpkg-query >/dev/null; then
    echo "Some tests are skipped without this system's equivalents of Debian's: $*"
    exit 0
fi
missing=""
for package in "$@"; do
    dpkg-query -W -f='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0
if [ "$(id -u)" != 0 ]; then
    echo "Packages are missing, and what needs them will not run: sudo apt-get install$missing"
    exit 0
fi
echo "Installing:$missing"
export DEBIAN_FRONTEND=noninteractive
apt-get -qq -o Acquire::Retries=3 update
# shellcheck disable=SC2086
apt-get -qq -o Acquire::Retries=3 install -y --no-install-recommends $missing >/dev/null
