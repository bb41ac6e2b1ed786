"""Untrusted code uses the host's tools, waits in a file for a person, and ends in another process.

python approval.py submit ticket.ozk     # runs refunds.lua until it needs an approval
python approval.py approve ticket.ozk    # or `reject`: at any later time, on any machine
python approval.py                       # does both, in two processes
"""

import asyncio
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import ozk

POLICY = Path(__file__).with_name("refunds.lua")
# The host decides what needs an approval, whatever the policy says.
MOST_WITHOUT_APPROVAL = 5000


@dataclass
class Line:
    item: str
    cents: int


@dataclass
class Order:
    id: int
    customer: str
    lines: list[Line]


ORDERS = {1042: Order(1042, "ada@example.com", [Line("kettle", 12900), Line("tea", 650)])}


class Tools:
    """All that the policy can reach. Each tool checks what it is given."""

    def __init__(self) -> None:
        self.approved: dict[int, int] = {}
        self.refunded: set[int] = set()

    def find_order(self, order_id: int) -> Order:
        print(f"looked up order {order_id}")
        return ORDERS[order_id]

    def refund(self, order_id: int, cents: int) -> None:
        paid = sum(line.cents for line in ORDERS[order_id].lines)
        allowed = min(paid, self.approved.get(order_id, MOST_WITHOUT_APPROVAL))
        if order_id in self.refunded or not 0 <= cents <= allowed:
            raise PermissionError("that refund is not allowed")
        self.refunded.add(order_id)
        print(f"refunded {cents / 100:.2f} on order {order_id}")

    def notify(self, address: str, text: str) -> None:
        if address not in [order.customer for order in ORDERS.values()]:
            raise PermissionError("that is no customer")
        print(f"to {address}: {text}")

    def sandbox(self, ask_approval: Callable[[int, int], object]) -> ozk.Options:
        tools: list[Callable[..., object]] = [self.find_order, self.refund, self.notify]
        functions = {tool.__name__: tool for tool in tools} | {"ask_approval": ask_approval}
        return {"fuel_per_call": 1_000_000, "memory": 8_000_000, "functions": functions}


async def submit(ticket: Path) -> None:
    question = asyncio.Future[str]()

    async def ask_approval(order_id: int, cents: int) -> None:
        question.set_result(f"a refund of {cents / 100:.2f} on order {order_id}")
        await asyncio.Event().wait()  # No answer comes in this process.

    with ozk.Program.open(POLICY).start(**Tools().sandbox(ask_approval)) as policy:
        call = asyncio.create_task(policy.call_async("handle", 1042, "The kettle leaks."))
        await asyncio.wait([call, question], return_when=asyncio.FIRST_COMPLETED)
        if call.done():
            print("done:", call.result())
            return
        ozk.Image(policy.save()).write(ticket)
        call.cancel()
        print(f"{question.result()} waits for approval in {ticket.name}")


def decide(ticket: Path, is_approved: bool) -> None:
    tools, answered = Tools(), list[int]()

    def ask_approval(order_id: int, cents: int) -> bool:
        """The person has seen one question, so any later one is refused."""
        is_granted = is_approved and not answered
        answered.append(order_id)
        if is_granted:
            tools.approved[order_id] = cents
        return is_granted

    # Of two people who decide at once, only one gets to rename the file.
    claimed = ticket.rename(ticket.with_suffix(".claimed"))
    # The policy asks its question again. What it had done before is not repeated.
    options = tools.sandbox(ask_approval)
    options["repeat_host_calls"] = True
    with ozk.Component.restore(ozk.Image.open(claimed), **options) as policy:
        (call,) = policy.take_restored_calls()
        print("done:", call.wait())
    claimed.unlink()


def main() -> None:
    match sys.argv[1:]:
        case ["submit", path]:
            asyncio.run(submit(Path(path)))
        case ["approve" | "reject" as decision, path]:
            decide(Path(path), decision == "approve")
        case []:
            with tempfile.TemporaryDirectory() as folder:
                for step in "submit", "approve":
                    ticket = Path(folder, "ticket.ozk")
                    subprocess.run([sys.executable, __file__, step, ticket], check=True)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
