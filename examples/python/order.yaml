name: Price an order
description: Adds up an order in the virtual sandbox, asks for approval, and writes a receipt.
sandbox: virtual
inputs:
  items: { type: Array, description: 'Each with a name, a price and a count.' }
steps:
  - id: total
    run: echo {{ inputs.items | quote }} | jq 'map(.price * .count) | add'
  - id: confirm
    feedback:
      message: Charge this amount?
      value: { amount: '{{ outputs.total | int }}', note: '' }
  - id: receipt
    run: echo "Charged {{ outputs.confirm.amount }} ({{ outputs.confirm.note }})"
