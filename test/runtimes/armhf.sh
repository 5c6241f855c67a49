#!/usr/bin/env bash
# `npm run test:armhf`: runs peer.js on Debian 13's 32-bit ARM Node, under qemu-user. It needs Debian with the package
# qemu-user, and unpacks Node into a temporary folder from this computer's own mirror. It installs nothing.
set -euo pipefail
cd "$(dirname "$0")/../.."
command -v qemu-arm >/dev/null || { echo 'This needs qemu-arm: sudo apt install qemu-user' >&2; exit 1; }

work=${TMPDIR:-/tmp}/pinet-armhf
if [ ! -e "$work/ready" ]; then
  # shellcheck disable=SC2016 # apt expands this, not the shell.
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  [ -n "$mirror" ] || { echo 'apt knows no Debian mirror: run sudo apt update' >&2; exit 1; }
  mkdir -p "$work"/{lists/partial,cache/archives/partial,root,none}
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >"$work/sources.list"
  : >"$work/status"
  apt=(apt-get -qq -o APT::Architecture=armhf -o APT::Architectures::=armhf -o Debug::NoLocking=1
    -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts="$work/none" -o Dir::Etc::PreferencesParts="$work/none"
    -o Dir::State::Lists="$work/lists" -o Dir::State::Status="$work/status" -o Dir::Cache="$work/cache")
  "${apt[@]}" update
  "${apt[@]}" install --download-only --no-install-recommends --yes nodejs
  for package in "$work"/cache/archives/*.deb; do dpkg-deb --extract "$package" "$work/root"; done
  ln -sfn usr/lib "$work/root/lib"
  touch "$work/ready"
fi

node=(qemu-arm -L "$work/root" "$work/root/usr/bin/node")
"${node[@]}" --version
timeout 900 "${node[@]}" test/runtimes/peer.js
