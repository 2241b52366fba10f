import java.util.ArrayDeque;
import java.util.Comparator;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.SplittableRandom;
import meshpoll.Point;

/**
 * One day of calls, with a rush at midday. A caller who finds no agent holds if a line is free, and
 * hangs up when out of patience, unless an agency takes the call first. Times are in minutes.
 */
final class CallCentre {
  private static final double DAY = 480;
  private static final double QUIET_RATE = 1;
  private static final double PEAK_RATE = 3;
  private static final double MEAN_TALK = 5;
  private static final double MEAN_PATIENCE = 4;

  private static final double AGENT_COST = 200;
  private static final double LINE_COST = 5;
  private static final double LOST_CALL_COST = 15;
  private static final double AGENCY_CALL_COST = 6;
  private static final double WAITING_MINUTE_COST = 0.5;

  private record Event(double time, Runnable action) {}

  private record Call(double arrival, double talk) {}

  private final Queue<Event> events = new PriorityQueue<>(Comparator.comparingDouble(Event::time));
  private final Queue<Call> holding = new ArrayDeque<>();
  private final SplittableRandom random;
  private final int agents;
  private final int lines;
  private final double overflowAfter;

  private double now;
  private double waited;
  private int busy;
  private int calls;
  private int lost;
  private int sentToAgency;

  CallCentre(Point point, int seed) {
    random = new SplittableRandom(seed);
    agents = point.getInt("agents");
    lines = point.getInt("hold_lines");
    boolean agency = point.getString("overflow").equals("agency");
    overflowAfter = agency ? point.getDouble("overflow_minutes") : Double.POSITIVE_INFINITY;
  }

  Map<String, Double> runDay() {
    scheduleArrival();
    while (!events.isEmpty()) {
      Event event = events.remove();
      now = event.time();
      event.action().run();
    }
    double fixed = AGENT_COST * agents + LINE_COST * lines;
    double service =
        LOST_CALL_COST * lost + AGENCY_CALL_COST * sentToAgency + WAITING_MINUTE_COST * waited;
    return Map.of(
        "cost", fixed + service,
        "wait_minutes", waited / calls,
        "lost_percent", 100.0 * lost / calls);
  }

  /** Thins arrivals at the peak rate down to the rate of the hour. */
  private void scheduleArrival() {
    double time = now;
    double rate;
    do {
      time += random.nextExponential() / PEAK_RATE;
      rate = QUIET_RATE + (PEAK_RATE - QUIET_RATE) * Math.sin(Math.PI * time / DAY);
    } while (time < DAY && random.nextDouble(PEAK_RATE) > rate);
    if (time < DAY) {
      events.add(new Event(time, this::arrive));
    }
  }

  private void arrive() {
    // Everything is drawn here, so that every design meets the same callers for a seed.
    var call = new Call(now, MEAN_TALK * random.nextExponential());
    double patience = MEAN_PATIENCE * random.nextExponential();
    scheduleArrival();
    calls++;
    if (busy < agents) {
      answer(call);
    } else if (holding.size() < lines) {
      holding.add(call);
      boolean hangsUp = patience < overflowAfter;
      events.add(new Event(now + Math.min(patience, overflowAfter), () -> leave(call, hangsUp)));
    } else {
      lost++;
    }
  }

  private void answer(Call call) {
    busy++;
    waited += now - call.arrival();
    events.add(new Event(now + call.talk(), this::finish));
  }

  private void finish() {
    busy--;
    if (!holding.isEmpty()) {
      answer(holding.remove());
    }
  }

  private void leave(Call call, boolean hangsUp) {
    if (!holding.remove(call)) {
      return; // answered in time
    }
    waited += now - call.arrival();
    if (hangsUp) {
      lost++;
    } else {
      sentToAgency++;
    }
  }
}
