# shellcheck shell=bash
# Sourced by the scripts that need Debian packages.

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

# Debian keeps servers there.
PATH=$PATH:/usr/sbin
has cargo || fail "cargo is missing: install Rust from https://rustup.rs"
has initdb || need '/usr/lib/postgresql/*/bin/initdb=postgresql'
need cc=build-essential redis-server ip=iproute2
