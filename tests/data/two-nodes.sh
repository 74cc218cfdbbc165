# Audits on a two-node cluster. Run it only in namespaces of its own, with no route out.
[ -z "$(ip route)" ]
mount -t tmpfs none /var/tmp
export HOME=/var/tmp RAY_TMPDIR=/var/tmp RAY_AUTH_TOKEN=$RANDOM$RANDOM$RANDOM$RANDOM
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
echo '{}' > "$HOME/ray_bootstrap_config.yaml"

node="--num-cpus 1 --object-store-memory 100000000"
NODE_MARK=$PWD/head ray start --head --port 6399 --node-ip-address 127.0.0.2 --include-dashboard false $node
NODE_MARK=$PWD/second ray start --address 127.0.0.2:6399 --node-ip-address 127.0.0.3 $node

# Only the command can see the mechanism's file; the nodes must be sent it.
mkdir private
unshare --mount bash -ec '
  mount -t tmpfs none private && mv m.py private && cd private
  layerbid "$@" --address 127.0.0.2:6399 --out ../run
' - "$@"
ray status --address 127.0.0.2:6399
