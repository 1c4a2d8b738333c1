# shellcheck shell=bash
# For checks of packaging, which set $root and $scratch. Cargo then borrows the compiled dependencies,
# and with the arguments in $quickly it does not optimise our own crates. A copy keeps the slow code
# out of the real build folder.
mkdir -p "$scratch/target/release"
for part in .fingerprint build deps; do
    built=${CARGO_TARGET_DIR:-$root/target}/release/$part
    if [ -d "$built" ]; then cp -a "$built" "$scratch/target/release"; fi
done
export CARGO_TARGET_DIR=$scratch/target
# A package does not carry the workspace's profiles, without which dependencies would be rebuilt.
sed -n '/^\[profile/,$p' "$root/Cargo.toml" >"$scratch/profiles.toml"
quickly=(--config "$scratch/profiles.toml")
for crate in "$root"/crates/nagrad*; do
    quickly+=(--config "profile.release.package.$(basename "$crate").opt-level=0")
done
