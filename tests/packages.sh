# shellcheck shell=bash
# Sourced by the scripts that install what they need: from Debian, or else conda-forge or PyPI.

fail() {
  echo "$0: $*" >&2
  exit 1
}

has() { command -v "$1" >/dev/null; }

# Takes PROGRAM, or PROGRAM=PACKAGE where the names differ. A PROGRAM that begins with / is a glob.
need() {
  local wanted missing=()
  for wanted; do
    has "${wanted%=*}" || compgen -G "${wanted%=*}" | grep -q '^/' || missing+=("${wanted#*=}")
  done
  ((${#missing[@]})) || return 0

  has apt-get || fail "there is no apt-get here, so install your system's equivalent of these Debian packages: ${missing[*]}"
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get --quiet --yes -o DPkg::Lock::Timeout=120)
  if ((EUID != 0)); then
    has sudo || fail "there is no sudo here, so run this as root first: apt-get install ${missing[*]}"
    apt=(sudo "${apt[@]}")
  fi
  echo "$0: installing ${missing[*]}"
  # One unreachable source fails the update, although the others may have all that is needed.
  "${apt[@]}" update || echo "$0: going on with the package lists that there are" >&2
  "${apt[@]}" install --no-install-recommends "${missing[@]}"
}

# The same for what Debian lacks. It goes under the target folder.
need_from_forge() {
  local wanted missing=() verb=create
  for wanted; do
    has "${wanted%=*}" || missing+=("${wanted#*=}")
  done
  ((${#missing[@]})) || return 0
  if ! has micromamba; then
    echo "$0: install these, or micromamba so that they can be fetched: ${missing[*]}" >&2
    return 1
  fi
  [[ -d $target/forge ]] && verb=install
  micromamba "$verb" --quiet --yes --prefix "$target/forge" --channel conda-forge "${missing[@]}"
}

# Installs a requirements file into the tests' own Python.
need_from_pypi() {
  local stamp=$target/venv/${1//\//-}
  [[ -x $MAYDAY_TEST_PYTHON ]] || python3 -m venv --clear "$target/venv"
  cmp -s "$1" "$stamp" && return
  "$MAYDAY_TEST_PYTHON" -m pip install --quiet --disable-pip-version-check -r "$1"
  cp "$1" "$stamp"
}

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export MAYDAY_TEST_PYTHON=$target/venv/bin/python
# Debian keeps servers in /usr/sbin.
PATH=$PATH:/usr/sbin:$target/forge/bin:$target/venv/bin
has cargo || fail "cargo is missing: install Rust from https://rustup.rs"
has initdb || need '/usr/lib/postgresql/*/bin/initdb=postgresql'
need cc=build-essential redis-server ip=iproute2
