asyncapi: 3.0.0
info:
  title: Drawbar
  version: 0.1.0
  description: Generated from the models. A message may come twice; both copies carry one id.
  license:
    name: Apache-2.0
defaultContentType: application/json
servers:
  kafka:
    host: '{broker}'
    protocol: kafka
    variables:
      broker:
        default: 127.0.0.1:9092
channels:
  events:
    address: drawbar.events
    description: Everything that changes a region's ledger, in one order for each region.
    messages:
      alert.acknowledged:
        $ref: '#/components/messages/alert.acknowledged'
      clock.set:
        $ref: '#/components/messages/clock.set'
      clock.tick:
        $ref: '#/components/messages/clock.tick'
      crew.ready:
        $ref: '#/components/messages/crew.ready'
      driver.status:
        $ref: '#/components/messages/driver.status'
      fleet.listed:
        $ref: '#/components/messages/fleet.listed'
      forecast.passed:
        $ref: '#/components/messages/forecast.passed'
      job.finished:
        $ref: '#/components/messages/job.finished'
      locomotive.status:
        $ref: '#/components/messages/locomotive.status'
      locomotives.planned:
        $ref: '#/components/messages/locomotives.planned'
      note.left:
        $ref: '#/components/messages/note.left'
      note.withdrawn:
        $ref: '#/components/messages/note.withdrawn'
      order.cancelled:
        $ref: '#/components/messages/order.cancelled'
      order.decided:
        $ref: '#/components/messages/order.decided'
      order.issued:
        $ref: '#/components/messages/order.issued'
      order.recalled:
        $ref: '#/components/messages/order.recalled'
      order.requested:
        $ref: '#/components/messages/order.requested'
      plan.decided:
        $ref: '#/components/messages/plan.decided'
      punctuality.learned:
        $ref: '#/components/messages/punctuality.learned'
      region.defined:
        $ref: '#/components/messages/region.defined'
      region.reset:
        $ref: '#/components/messages/region.reset'
      report.retracted:
        $ref: '#/components/messages/report.retracted'
      reserve.withheld:
        $ref: '#/components/messages/reserve.withheld'
      section.closed:
        $ref: '#/components/messages/section.closed'
      section.reopened:
        $ref: '#/components/messages/section.reopened'
      settings.changed:
        $ref: '#/components/messages/settings.changed'
      timetable.changed:
        $ref: '#/components/messages/timetable.changed'
      train.arrived:
        $ref: '#/components/messages/train.arrived'
      train.cancelled:
        $ref: '#/components/messages/train.cancelled'
      train.departed:
        $ref: '#/components/messages/train.departed'
      train.expected:
        $ref: '#/components/messages/train.expected'
      train.held:
        $ref: '#/components/messages/train.held'
      train.passed:
        $ref: '#/components/messages/train.passed'
      train.ready:
        $ref: '#/components/messages/train.ready'
      train.rerouted:
        $ref: '#/components/messages/train.rerouted'
  balance:
    address: drawbar.balance
    description: The pools and doubts that changed, and the outlook that dispatch plans on.
    messages:
      balance.updated:
        $ref: '#/components/messages/balance.updated'
      command.passed:
        $ref: '#/components/messages/command.passed'
      decision.passed:
        $ref: '#/components/messages/decision.passed'
      job.finished:
        $ref: '#/components/messages/job.finished'
      network.updated:
        $ref: '#/components/messages/network.updated'
      outlook.updated:
        $ref: '#/components/messages/outlook.updated'
      reset.passed:
        $ref: '#/components/messages/reset.passed'
  alerts:
    address: drawbar.alerts
    description: The life of each alert.
    messages:
      alert.raised:
        $ref: '#/components/messages/alert.raised'
      alert.resolved:
        $ref: '#/components/messages/alert.resolved'
      alert.updated:
        $ref: '#/components/messages/alert.updated'
  orders:
    address: drawbar.orders
    description: The life of each regulatory order, and the answer to each request and decision.
    messages:
      decision.answered:
        $ref: '#/components/messages/decision.answered'
      order.amended:
        $ref: '#/components/messages/order.amended'
      order.completed:
        $ref: '#/components/messages/order.completed'
      order.issued:
        $ref: '#/components/messages/order.issued'
      order.proposed:
        $ref: '#/components/messages/order.proposed'
      order.refused:
        $ref: '#/components/messages/order.refused'
      order.rejected:
        $ref: '#/components/messages/order.rejected'
      order.withdrawn:
        $ref: '#/components/messages/order.withdrawn'
      remedy.lacking:
        $ref: '#/components/messages/remedy.lacking'
  plans:
    address: drawbar.plans
    description: Plans that name a locomotive and a driver for every train.
    messages:
      plan.adopted:
        $ref: '#/components/messages/plan.adopted'
      plan.proposed:
        $ref: '#/components/messages/plan.proposed'
      plan.reviewed:
        $ref: '#/components/messages/plan.reviewed'
      roster.reviewed:
        $ref: '#/components/messages/roster.reviewed'
  rosters:
    address: drawbar.rosters
    description: Crew rosters.
    messages:
      roster.proposed:
        $ref: '#/components/messages/roster.proposed'
  energy:
    address: drawbar.energy
    description: Energy scores of timetables.
    messages:
      energy.scored:
        $ref: '#/components/messages/energy.scored'
  yard:
    address: drawbar.yard
    description: Consists that wait to leave.
    messages:
      yard.updated:
        $ref: '#/components/messages/yard.updated'
  simulation:
    address: drawbar.simulation
    description: The simulator's running total, and its controls.
    messages:
      simulation.controlled:
        $ref: '#/components/messages/simulation.controlled'
      simulation.updated:
        $ref: '#/components/messages/simulation.updated'
  rejected:
    address: drawbar.rejected
    description: Input that could not be used, with the reason.
    messages:
      input.rejected:
        $ref: '#/components/messages/input.rejected'
operations:
  receiveEvents:
    action: receive
    channel:
      $ref: '#/channels/events'
  sendEvents:
    action: send
    channel:
      $ref: '#/channels/events'
  sendBalance:
    action: send
    channel:
      $ref: '#/channels/balance'
  sendAlerts:
    action: send
    channel:
      $ref: '#/channels/alerts'
  sendOrders:
    action: send
    channel:
      $ref: '#/channels/orders'
  sendPlans:
    action: send
    channel:
      $ref: '#/channels/plans'
  sendRosters:
    action: send
    channel:
      $ref: '#/channels/rosters'
  sendEnergy:
    action: send
    channel:
      $ref: '#/channels/energy'
  sendYard:
    action: send
    channel:
      $ref: '#/channels/yard'
  sendSimulation:
    action: send
    channel:
      $ref: '#/channels/simulation'
  sendRejected:
    action: send
    channel:
      $ref: '#/channels/rejected'
components:
  messages:
    alert.acknowledged:
      name: alert.acknowledged
      description: A dispatcher has seen an alert. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/alert.acknowledged.json
    alert.raised:
      name: alert.raised
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/alert.raised.json
    alert.resolved:
      name: alert.resolved
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/alert.resolved.json
    alert.updated:
      name: alert.updated
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/alert.updated.json
    balance.updated:
      name: balance.updated
      description: The pools that changed.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/balance.updated.json
    clock.set:
      name: clock.set
      description: The region's clock becomes this message's time, also backwards.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/clock.set.json
    clock.tick:
      name: clock.tick
      description: Moves event time when no train reports.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/clock.tick.json
    command.passed:
      name: command.passed
      description: A dispatcher's own order or cancellation, passed on after the outlook that it meets.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/command.passed.json
    crew.ready:
      name: crew.ready
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/crew.ready.json
    decision.answered:
      name: decision.answered
      description: Whether a decision stands. Of two on one order, the first does.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/decision.answered.json
    decision.passed:
      name: decision.passed
      description: A dispatcher's decision, passed on after the outlook that it meets.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/decision.passed.json
    driver.status:
      name: driver.status
      description: Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/driver.status.json
    energy.scored:
      name: energy.scored
      description: A timetable's energy, against the timetable before it if there was one.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/energy.scored.json
    fleet.listed:
      name: fleet.listed
      description: Where locomotives stand. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/fleet.listed.json
    forecast.passed:
      name: forecast.passed
      description: 'Between services: what balance''s outlook says of the trains, for a region with a plan. `time` is the
        clock.'
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/forecast.passed.json
    input.rejected:
      name: input.rejected
      description: A message that could not be used, and why.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/input.rejected.json
    job.finished:
      name: job.finished
      description: A solver's answer. It goes to the topic that its service reads, so that a rebuild never solves again.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/job.finished.json
    locomotive.status:
      name: locomotive.status
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/locomotive.status.json
    locomotives.planned:
      name: locomotives.planned
      description: 'Between services: the locomotives that the plan in force gives each train from each station. Not the clock.'
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/locomotives.planned.json
    network.updated:
      name: network.updated
      description: The region's definition, passed on.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/network.updated.json
    note.left:
      name: note.left
      description: A dispatcher's note for the next shift. Only history reads it.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/note.left.json
    note.withdrawn:
      name: note.withdrawn
      description: Takes a note out of the reports. History keeps both messages.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/note.withdrawn.json
    order.amended:
      name: order.amended
      description: 'An issued order, with another locomotive in place of one that failed.


        It also puts an order in force again that was said to have lapsed or arrived, where the past has been corrected.'
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.amended.json
    order.cancelled:
      name: order.cancelled
      description: A dispatcher calls an order off. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.cancelled.json
    order.completed:
      name: order.completed
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.completed.json
    order.decided:
      name: order.decided
      description: A dispatcher's answer to a proposal. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.decided.json
    order.issued:
      name: order.issued
      description: A command. It also enters the event log, where the ledger counts it at both ends.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.issued.json
    order.proposed:
      name: order.proposed
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.proposed.json
    order.recalled:
      name: order.recalled
      description: Dispatch tells the ledger that an issued order was cancelled.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.recalled.json
    order.refused:
      name: order.refused
      description: A request, a cancellation or a changed acceptance cannot be carried out. Nothing has changed.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.refused.json
    order.rejected:
      name: order.rejected
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.rejected.json
    order.requested:
      name: order.requested
      description: A dispatcher's own order. It is issued or refused, and does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.requested.json
    order.withdrawn:
      name: order.withdrawn
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/order.withdrawn.json
    outlook.updated:
      name: outlook.updated
      description: What changed over the planning horizon. Sent every five minutes of event time, and when a shortage changes.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/outlook.updated.json
    plan.adopted:
      name: plan.adopted
      description: The plan that is in force from now on.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/plan.adopted.json
    plan.decided:
      name: plan.decided
      description: A dispatcher's answer to a proposed revision. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/plan.decided.json
    plan.proposed:
      name: plan.proposed
      description: A new revision. It waits for a dispatcher, unless `plan.adopted` follows at once.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/plan.proposed.json
    plan.reviewed:
      name: plan.reviewed
      description: How the plan in force stands. Sent whenever any of this changes, and in answer to each `plan.decided`.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/plan.reviewed.json
    punctuality.learned:
      name: punctuality.learned
      description: What an old log has shown of how a region's trains run. It replaces what the region had learned.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/punctuality.learned.json
    region.defined:
      name: region.defined
      description: Opens a region, or changes its stations, sections and settings. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/region.defined.json
    region.reset:
      name: region.reset
      description: Has the named services drop their state of the region. `drawbar publish --reset` sends it.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/region.reset.json
    remedy.lacking:
      name: remedy.lacking
      description: A pool is short and no order can help. With no `trains`, that is no longer so.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/remedy.lacking.json
    report.retracted:
      name: report.retracted
      description: Leaves the ledger as if an earlier report had never come. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/report.retracted.json
    reserve.withheld:
      name: reserve.withheld
      description: Dispatch tells the ledger not to count a pool's reserve, while the rejection of a draw on it holds.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/reserve.withheld.json
    reset.passed:
      name: reset.passed
      description: A reset, for the services that read what balance says. All that balance knows follows it.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/reset.passed.json
    roster.proposed:
      name: roster.proposed
      description: One depot's roster for one month.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/roster.proposed.json
    roster.reviewed:
      name: roster.reviewed
      description: How the rosters stand, sent whenever that changes. It keeps off their topic, whose readers expect rosters.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/roster.reviewed.json
    section.closed:
      name: section.closed
      description: A section is closed or, with `speed_kmh`, under a slow order. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/section.closed.json
    section.reopened:
      name: section.reopened
      description: Ends the section's closures and slow orders that have begun, or else its next. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/section.reopened.json
    settings.changed:
      name: settings.changed
      description: 'What one service reads from a region''s folder: crew trips, track profiles. Does not move the clock.'
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/settings.changed.json
    simulation.controlled:
      name: simulation.controlled
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/simulation.controlled.json
    simulation.updated:
      name: simulation.updated
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/simulation.updated.json
    timetable.changed:
      name: timetable.changed
      description: A new timetable, or the changed trains. It takes effect with its last part, and does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/timetable.changed.json
    train.arrived:
      name: train.arrived
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/train.arrived.json
    train.cancelled:
      name: train.cancelled
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/train.cancelled.json
    train.departed:
      name: train.departed
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/train.departed.json
    train.expected:
      name: train.expected
      description: A feed's own estimate, good until the train next reports.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/train.expected.json
    train.held:
      name: train.held
      description: The train leaves the station no sooner than `until`. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/train.held.json
    train.passed:
      name: train.passed
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/train.passed.json
    train.ready:
      name: train.ready
      description: The consist is made up and examined.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/train.ready.json
    train.rerouted:
      name: train.rerouted
      description: From its last report the train takes the quickest open way to `destination`. Does not move the clock.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/train.rerouted.json
    yard.updated:
      name: yard.updated
      description: Why consists have waited in the last day, and who waits now.
      traits:
      - $ref: '#/components/messageTraits/cloudEvent'
      payload:
        $ref: ./schemas/yard.updated.json
  messageTraits:
    cloudEvent:
      headers:
        type: object
        description: CloudEvents 1.0, binary mode. Incoming messages need none.
        properties:
          ce_specversion:
            type: string
            description: '`1.0`'
          ce_id:
            type: string
            description: The message's `id`.
          ce_source:
            type: string
            description: '`/drawbar/regions/` and the region''s id, percent-encoded.'
          ce_type:
            type: string
            description: The message's `type`.
          content-type:
            type: string
            description: '`application/json`'
      bindings:
        kafka:
          key:
            type: string
            description: The region's id.
