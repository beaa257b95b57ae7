#!/bin/sh
# Installs or upgrades Freehead. It never starts or stops the service, and never replaces a site file or secrets.
set -eu
umask 022

usage() {
    cat <<'TEXT'
Usage: install.sh [--wheels DIR] [--prefix DIR] [--page-edits]
  --wheels DIR  Install without a network, from a folder made by make-wheels.sh.
                A copy of this script in such a folder needs no option.
  --prefix DIR  A trial: put every file under DIR, and leave users and services alone.
  --page-edits  Let the daemon write to the site file, for changes made on the operator page.
                The file moves to /etc/freehead/editable, and a link takes its place.
PYTHON names the interpreter; the default is python3.
TEXT
}
fail() { echo "install.sh: $*" >&2; exit 2; }

here=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-python3}
prefix="" wheels="" page_edits=""
while [ $# -gt 0 ]; do
    case $1 in
    --wheels) [ -d "${2:-}" ] || fail "--wheels needs a folder that exists."; wheels=$2 ;;
    --prefix) [ -n "${2:-}" ] || fail "--prefix needs a folder."; prefix=$(realpath -m -- "$2") ;;
    --page-edits) page_edits=yes; shift; continue ;;
    -h | --help) usage; exit ;;
    *) fail "unknown option $1. See --help." ;;
    esac
    shift 2
done
case $prefix in *[!A-Za-z0-9/._-]*) fail "--prefix may hold only letters, digits and / . _ -" ;; esac
[ -n "$prefix" ] || [ "$(id -u)" -eq 0 ] || fail "run it as root, or try it with --prefix DIR."
[ -n "$prefix" ] || command -v systemctl >/dev/null || fail "this system has no systemd."
"$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
    fail "$python is not Python 3.11 or newer with venv (on Debian: apt install python3-venv)."

opt=$prefix/opt/freehead etc=$prefix/etc/freehead units=$prefix/etc/systemd/system
if [ -n "$page_edits" ] && [ -L "$etc/site.toml" ] && [ "$(readlink "$etc/site.toml")" != editable/site.toml ]; then
    fail "$etc/site.toml is a link of your own. Make its target's folder writable as the install guide says."
fi
if [ -n "$page_edits" ] && [ ! -L "$etc/site.toml" ] && { [ -e "$etc/editable/site.toml" ] || [ -L "$etc/editable/site.toml" ]; }; then
    fail "$etc/editable/site.toml exists, but $etc/site.toml is no link to it. Keep the right one as $etc/site.toml, and remove the other."
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if [ -z "$wheels" ] && [ -f "$here/make-wheels.sh" ]; then
    wheels=$scratch/wheels
    sh "$here/make-wheels.sh" "$wheels"
fi
wheels=${wheels:-$here}
set -- "$wheels"/freehead-*.whl
{ [ $# -eq 1 ] && [ -f "$1" ]; } || fail "$wheels must hold exactly one freehead wheel. Make it with make-wheels.sh."
wheel=$1

# Each build has its own environment, so an upgrade changes no file under a running daemon.
build=$({ "$python" -V; cat "$wheels"/*.whl; } | sha256sum | cut -c1-12)
release=$opt/$(basename "$wheel" | cut -d- -f2)-$build
if [ ! -e "$release/complete" ]; then
    "$python" -m venv --clear "$release"
    if ! "$release/bin/python" -m pip install --quiet --disable-pip-version-check --no-index \
        --find-links "$wheels" "$wheel" || ! "$release/bin/freehead" --help >/dev/null; then
        rm -rf "$release"
        fail "the wheels cannot be installed, and what was installed is unchanged. Are they for $("$python" -V) on $(uname -m)?"
    fi
    touch "$release/complete"
fi

mkdir -p "$etc" "$units" "$prefix/usr/local/bin"
if [ ! -e "$etc/site.toml" ] && [ ! -L "$etc/site.toml" ]; then
    "$release/bin/freehead" init "$scratch/example" >/dev/null
    sed 's/^mode = "auto"/mode = "advisory"/' "$scratch/example/site.toml" >"$etc/site.toml"
fi
[ -e "$etc/freehead.env" ] || install -m 600 "$here/freehead.env" "$etc/freehead.env"
sed "s|/opt/freehead|$opt|; s|/etc/freehead|$etc|" "$here/freehead.service" >"$units/freehead.service"
if [ -n "$page_edits" ]; then
    # A folder of its own: replacing a file takes the right to its folder, and that must not extend to the secrets.
    mkdir -p "$etc/editable" "$units/freehead.service.d"
    if [ ! -L "$etc/site.toml" ]; then
        cp -p "$etc/site.toml" "$etc/site.toml.next"
        chmod u+w "$etc/site.toml.next"
        mv -T "$etc/site.toml.next" "$etc/editable/site.toml"
        ln -s editable/site.toml "$etc/site.toml.next"
        mv -T "$etc/site.toml.next" "$etc/site.toml"
    fi
    printf '[Service]\nReadWritePaths=-%s\n' "$etc/editable" >"$units/freehead.service.d/page-edits.conf"
fi
ln -sfn "$release" "$opt/next"
mv -T "$opt/next" "$opt/current"
ln -sfn "$opt/current/bin/freehead" "$prefix/usr/local/bin/freehead"

if [ -z "$prefix" ]; then
    getent group dialout >/dev/null || groupadd --system dialout
    getent group freehead >/dev/null || groupadd --system freehead
    getent passwd freehead >/dev/null ||
        useradd --system --gid freehead --groups dialout --home-dir /var/lib/freehead --shell /usr/sbin/nologin freehead
    [ -z "$page_edits" ] || chown -h freehead:freehead "$etc/editable" "$etc/editable/site.toml"
    [ ! -d /run/systemd/system ] || systemctl daemon-reload
fi

cat <<TEXT
Freehead is installed in $release.
Describe the site in $etc/site.toml, and put secrets in $etc/freehead.env. Then:
  freehead check $etc/site.toml
  systemctl enable --now freehead    # after an upgrade: systemctl restart freehead
TEXT
[ -z "$page_edits" ] || echo "Say under [operator] in $etc/editable/site.toml what may be changed on the page."
