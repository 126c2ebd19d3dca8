#!/usr/bin/env bash
# Runs `query` across two hosts joined by TCP, and checks that it writes the same bytes as one process does.
# The hosts are network namespaces of this machine. Needs root, iproute2, and MPICH's mpirun and python on the PATH.
set -euo pipefail

work=$(mktemp -d)
a=rmq$$a b=rmq$$b
trap 'ip netns del $a; ip netns del $b; rm -rf "$work"' EXIT
cd "$work"

ip netns add $a
ip netns add $b
ip link add wire netns $a type veth peer name wire netns $b
for host in "$a 1" "$b 2"; do
  read -r space number <<<"$host"
  ip -n "$space" address add "10.213.0.$number/24" dev wire
  ip -n "$space" link set wire up
  ip -n "$space" link set lo up
done

# What mpirun takes for ssh. Each host also gets a name and shared memory of its own, so ranks cannot bypass the wire.
cat > enter <<END
#!/bin/sh
while [ "\${1#-}" != "\$1" ]; do shift; done
case \$1 in *.1) space=$a ;; *) space=$b ;; esac
shift
exec ip netns exec \$space unshare --uts --ipc --mount sh -c "hostname \$space; mount -t tmpfs none /dev/shm; \$*"
END
chmod +x enter

python - <<'END'
import numpy as np
from cgm_rmq import workload
np.save("values.npy", workload.values("walk", np.dtype("f8"), 10**6, 0, 10**6, seed=1))
np.save("queries.npy", np.vstack([np.column_stack(workload.ranges(s, 10**6, 0, 50_000, 1)) for s in workload.RANGES]))
END

on_two_hosts() {
  ip netns exec $a env UCX_TLS=tcp,self UCX_NET_DEVICES=wire FI_PROVIDER=tcp FI_TCP_IFACE=wire \
    timeout 300 mpirun -launcher ssh -launcher-exec "$work/enter" -iface wire -hosts 10.213.0.1,10.213.0.2 -n 4 \
    python -m cgm_rmq "$@"
}

python -m cgm_rmq query values.npy queries.npy -o one.csv
on_two_hosts doctor | tee doctor.txt
grep -q "(2), $b (2)" doctor.txt
on_two_hosts query values.npy queries.npy -o two.csv
cmp one.csv two.csv
on_two_hosts query values.npy queries.npy -o parts/ --batch-size 40000
on_two_hosts query values.npy parts -o again.csv
cmp one.csv again.csv

carried=$(ip netns exec $b cat /sys/class/net/wire/statistics/tx_bytes)
test "$carried" -gt 1000000
echo "Two hosts wrote the same bytes as one; the second host sent $carried bytes over the wire."
