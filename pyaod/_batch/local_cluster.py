"""A script: `local_cluster.py N` starts N workers, prints their scheduler's address, and ends with its input.

Dask's workers import the main script of the process that starts them. In a process of its own, the cluster
never runs the user's script again, and can be ended without waiting for the scenes in progress.
"""

import os
import signal
import sys
import tempfile

if __name__ == "__main__":
    # Ctrl-C is the parent's to handle. The workers inherit this.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import dask
    from distributed import LocalCluster

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        dask.config.set(
            {
                "temporary-directory": scratch,
                "distributed.worker.profile.enabled": False,
                "distributed.scheduler.http.routes": [],
                "distributed.worker.http.routes": [],
            }
        )
        cluster = LocalCluster(
            n_workers=int(sys.argv[1]),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # The scheduler opens a port for HTTP even without a dashboard, by default a fixed one.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            # Dask would stop a worker whose scene needs more than an even share.
            memory_limit=0,
        )
        print(cluster.scheduler_address, flush=True)
        sys.stdin.read()
    # A worker ends as soon as its parent has.
    os._exit(0)
