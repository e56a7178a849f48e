# Comes before each of the manual's shell examples. Whatever is not redefined here runs as it is written.
set -euo pipefail

# One installation serves all examples, so a change of it is rendered and then applied as a dry run.
# A server-side apply refuses unknown fields by itself, so neither client reads the schemas.
helm() {
  if [[ "${REAL_HELM:-}" || "$1" == template ]]; then
    command helm "$@"
  elif [[ "$1" == uninstall ]]; then
    command helm "$@" --dry-run
  else
    command helm "$@" --dry-run=server --disable-openapi-validation -o json |
      node -p 'JSON.parse(fs.readFileSync(0, "utf8")).manifest' |
      command kubectl apply --server-side --force-conflicts --dry-run=server --validate=false -f -
  fi
}

kubectl() {
  case " $* " in
    # No pod runs. With --help, kubectl still refuses a flag that it does not know.
    *" port-forward "*) command kubectl "$@" --help >/dev/null ;;
    # Pages label the same namespace in different ways.
    " label "*) command kubectl "$@" --overwrite ;;
    # Two pages restart one workload, and kubectl refuses a second restart within a second.
    " rollout restart "*) command kubectl "$@" || { node -e 'setTimeout(() => {}, 1100)' && command kubectl "$@"; } ;;
    " delete "*) command kubectl "$@" --dry-run=server ;;
    " apply "*) command kubectl "$@" ${DRY_APPLY:+--dry-run=server} ;;
    *) command kubectl "$@" ;;
  esac
}

davit() {
  case "$1" in
    # Without a kubelet it has faults to report, which is status 1.
    doctor) node "$DAVIT" "$@" || (($? == 1)) ;;
    # The uninstall before it was a dry run, so it must get as far as refusing.
    clean-up) [[ "$(node "$DAVIT" "$@" 2>&1)" == *"uninstall davit first" ]] ;;
    *) node "$DAVIT" "$@" ;;
  esac
}

# What a filter finds depends on the cluster.
grep() { command grep "$@" || (($? == 1)); }

# The tests have no Docker, and npm would start them again. What these commands name must exist.
docker() { [[ "$1" == push || ("$1" == build && -f "${*: -1}/Dockerfile") ]]; }
npm() {
  [[ "$1" != run ]] || shift
  command grep -q "^    \"$1\":" "$ROOT/package.json"
  for word in "$@"; do [[ "$word" != */* || -e "$word" ]]; done
}
