#!/usr/bin/env bash
# Gives a Kafka user the rights of one role. The options go to Kafka's kafka-acls.sh, on PATH:
#   deploy/grant.sh worker flexmon-worker --bootstrap-server HOST:PORT --command-config admin.properties
set -euo pipefail

usage() {
  echo "usage: $0 worker|server|provider|metering|market|reader|auditor USER OPTION..." >&2
  exit 2
}
[ $# -ge 3 ] || usage
role=$1 user=$2 prefix=${FLEXMON_PREFIX:-flexmon}
options=("${@:3}")

# `make schemas` writes these lists.
of_provider="telemetry activations baselines"
of_metering="meter-readings"
of_market="solar-forecasts agreements orders prices frequency setpoints commitments"
inputs="telemetry meter-readings activations baselines solar-forecasts agreements orders prices frequency setpoints commitments"
admitted="admitted.telemetry admitted.activations admitted.baselines"
outputs="energy validations imbalances rejected portfolio-imbalances baseline-accuracy findings progress reserve-responses"

allow() {
  kafka-acls.sh "${options[@]}" --add --allow-principal "User:$user" "$@"
}

# By name, since a pattern would also cover another prefix that starts with this one.
on_topics() {
  local arguments=() word
  for word in $1; do arguments+=(--operation "$word"); done
  for word in $2; do arguments+=(--topic "$prefix.$word"); done
  allow "${arguments[@]}"
}

# The topics of every provider that `flexmon enrol` has enrolled, or will.
on_own_topics() {
  allow --operation "$1" --topic "$prefix.$2." --resource-pattern-type prefixed
}

may_publish() {
  on_topics Write "$1"
  # `flexmon publish` tries to create these three unless it can see them.
  on_topics Describe "telemetry meter-readings activations"
}

case $role in
  worker)
    on_topics "Create Read DescribeConfigs" "$inputs $admitted $outputs relay subtotals door state"
    on_topics "Create Write DescribeConfigs" "$admitted $outputs relay subtotals index door state"
    on_own_topics Read from
    on_own_topics Write to
    allow --operation Read --group "$prefix"
    allow --operation Write --transactional-id "$prefix." --resource-pattern-type prefixed
    ;;
  # For a writer that is trusted with every point. `flexmon enrol` is for one that is not.
  provider) may_publish "$of_provider" ;;
  metering) may_publish "$of_metering" ;;
  market) may_publish "$of_market" ;;
  reader) on_topics Read "$outputs" ;;
  auditor | server)
    on_topics Read "$inputs $admitted $outputs relay subtotals index door"
    on_own_topics Describe from
    allow --operation Describe --group "$prefix"
    [ "$role" = auditor ] || on_topics Write "$inputs"
    ;;
  *) usage ;;
esac
