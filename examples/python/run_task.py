"""Starts a sandboxed run, answers its feedback and reads the result, with Temporal's SDK and no Capstan code."""

import argparse
import asyncio
import os
import sys
import uuid
from pathlib import Path
from typing import Any, Optional

from temporalio.client import Client, WorkflowFailureError, WorkflowHandle
from temporalio.service import RPCError

ITEMS = [{"name": "rope", "price": 12, "count": 3}, {"name": "cleat", "price": 7, "count": 2}]


async def next_request(run: WorkflowHandle) -> Optional[dict[str, Any]]:
    """Waits until the run asks for feedback. Gives None if it ends instead."""
    while True:
        summary = await run.query("status")
        if summary["waiting"]:
            return summary["waiting"][0]
        if summary["status"] in ("succeeded", "failed", "cancelled", "paused"):
            return None
        await asyncio.sleep(0.2)


async def main(address: str, namespace: str, limit: int, resume: Optional[str]) -> int:
    client = await Client.connect(address, namespace=namespace)
    manifest = Path(__file__).with_name("order.yaml").read_text(encoding="utf-8")
    run = await client.start_workflow(
        "runTask",
        {"resume": {"run": resume}} if resume else {"manifest": manifest, "inputs": {"items": ITEMS}},
        id=f"order-{uuid.uuid4().hex[:8]}",
        task_queue="capstan",
    )
    print(f"Started {run.id}")

    try:
        request = await next_request(run)
    except RPCError as error:
        # A query needs a worker. The run itself is kept until one comes.
        print(f'The run does not answer ({error}). Is "capstan worker" running?', file=sys.stderr)
        return 2

    if request:
        amount = request["value"]["amount"]
        print(f"{request['message']} {amount}")
        if amount <= limit:
            answer = {"approved": True, "value": {"amount": amount, "note": "approved from Python"}}
        else:
            answer = {"approved": False, "reason": f"over the limit of {limit}"}
        await run.signal("feedback", {"request": request["request"], "by": "run_task.py", **answer})

    try:
        result = await run.result()
    except WorkflowFailureError as failure:
        print(failure.cause, file=sys.stderr)
        return 1
    print(result["outputs"]["receipt"])
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", help='host:port of Temporal, which "capstan worker" prints as it starts')
    parser.add_argument("--namespace", default=os.environ.get("TEMPORAL_NAMESPACE", "default"))
    parser.add_argument("--limit", type=int, default=100, help="refuse an amount above this")
    parser.add_argument("--resume", metavar="RUN", help="go on from where this run failed, in place of a new one")
    sys.exit(asyncio.run(main(**vars(parser.parse_args()))))
