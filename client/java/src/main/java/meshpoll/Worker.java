package meshpoll;

import java.time.Duration;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import meshpoll.v1.ReplicationResult;
import meshpoll.v1.TellRequest;
import meshpoll.v1.TellResponse;

/** One run of the loop that asks, simulates and tells. */
final class Worker {
  // Of simulating between calls, so that calls cost little.
  private static final Duration BATCH_TIME = Duration.ofMillis(250);
  // After which results are told, so that a crash loses little.
  private static final Duration OVERDUE_TIME = Duration.ofSeconds(1);
  // Also the longest that a pause by failures goes unseen.
  private static final Duration POLL_TIME = Duration.ofSeconds(2);
  private static final Duration LEAVE_TIME = Duration.ofSeconds(5);
  private static final int LARGEST_BATCH = 2000;

  private final Study study;
  private final Transport transport;
  private final Codec codec;
  private final Simulator simulator;
  private final ScheduledThreadPoolExecutor timer =
      new ScheduledThreadPoolExecutor(1, task -> new Thread(task, "meshpoll-leases"));

  private int batch = 1; // replications to ask for
  private TellRequest.Builder next; // what the server has not acknowledged

  Worker(Study study, Transport transport, Codec codec, Simulator simulator) {
    this.study = study;
    this.transport = transport;
    this.codec = codec;
    this.simulator = simulator;
    next = study.tellRequest();
    timer.setRemoveOnCancelPolicy(true);
  }

  Result work() throws InterruptedException {
    try {
      while (true) {
        checkInterrupt();
        TellResponse reply = exchange();
        if (reply.getTasksCount() > 0) {
          run(codec.tasks(reply.getTasksList()));
        } else if (!reply.getState().equals("running")) {
          Result result = study.result(Transport.FOREVER);
          if (endsWork(result)) {
            return result;
          }
        }
      }
    } finally {
      timer.shutdownNow();
      leave();
    }
  }

  private static boolean endsWork(Result result) {
    boolean inTrouble = List.of("failures", "error").contains(result.stopReason());
    return result.state().equals("finished") || (result.state().equals("paused") && inTrouble);
  }

  /** Tells what is done and asks for more, in one call. */
  private TellResponse exchange() throws InterruptedException {
    // A long poll would hold back the acknowledgment, and the news of a pause.
    Duration wait = next.getResultsCount() == 0 ? POLL_TIME : Duration.ZERO;
    var ask = study.askRequest().setMaxTasks(batch).setMaxTotalReplications(batch);
    TellRequest request = next.setAsk(ask.setWaitSeconds(wait.toSeconds())).build();
    TellResponse reply = transport.call(stub -> stub.tell(request), wait, Transport.FOREVER);
    next = study.tellRequest();
    return reply;
  }

  /** Simulates until the tasks are done or their results are overdue, and releases the rest. */
  private void run(List<Task> tasks) throws InterruptedException {
    var unfinished = new LinkedHashSet<>(Study.ids(tasks));
    long began = System.nanoTime();
    try (var leases = new Leases(study, tasks, timer)) {
      for (Task task : tasks) {
        if (runTask(task, leases, began)) {
          unfinished.remove(task.id());
        }
      }
    } finally {
      next.addAllRelease(unfinished);
    }
    // Failing fast earns no larger batches.
    if (!next.getResultsList().stream().allMatch(ReplicationResult::hasFailure)) {
      long each = Math.max((System.nanoTime() - began) / next.getResultsCount(), 1);
      int most = Math.min(4 * batch, LARGEST_BATCH);
      batch = (int) Math.max(1, Math.min(BATCH_TIME.toNanos() / each, most));
    }
  }

  /** Returns whether every seed has its result. */
  private boolean runTask(Task task, Leases leases, long began) throws InterruptedException {
    for (int seed : task.seeds()) {
      checkInterrupt();
      boolean overdue = System.nanoTime() - began > OVERDUE_TIME.toNanos();
      if (!leases.wanted(task) || (overdue && next.getResultsCount() > 0)) {
        return false;
      }
      next.addResults(attempt(task, seed));
    }
    return true;
  }

  private ReplicationResult attempt(Task task, int seed) throws InterruptedException {
    try {
      var responses = simulator.simulate(task.point(), seed);
      return codec.replication(task, new Outcome.Success(seed, responses));
    } catch (InterruptedException stop) {
      throw stop;
    } catch (Exception | AssertionError | LinkageError | VirtualMachineError error) {
      checkInterrupt(); // stopping may be why it failed
      return codec.replication(task, new Outcome.Failure(seed, described(error)));
    }
  }

  /** With the innermost line of the user's own code, which says more than a library's. */
  private static String described(Throwable error) {
    for (StackTraceElement frame : error.getStackTrace()) {
      if (frame.getClassName().equals(Worker.class.getName())) {
        break;
      }
      if (!frame.getClassName().matches("(java|jdk|sun|meshpoll)\\..*")) {
        return error + " at " + frame;
      }
    }
    return error.toString();
  }

  /** Tells what is left and gives tasks back. */
  private void leave() {
    if (!next.hasAsk() && next.getResultsCount() == 0 && next.getReleaseCount() == 0) {
      return;
    }
    // An ask that was cut short may have leased tasks. Repeating it names them.
    if (next.hasAsk()) {
      next.getAskBuilder().clearWaitSeconds();
    }
    boolean interrupted = Thread.interrupted(); // or gRPC would cancel these calls too
    try {
      TellResponse reply = transport.once(stub -> stub.tell(next.build()), LEAVE_TIME);
      if (reply.getTasksCount() > 0) {
        var rest = study.tellRequest().addAllRelease(Study.ids(codec.tasks(reply.getTasksList())));
        transport.once(stub -> stub.tell(rest.build()), LEAVE_TIME);
      }
    } catch (MeshpollException ignored) {
      // The leases expire instead.
    } finally {
      if (interrupted) {
        Thread.currentThread().interrupt();
      }
    }
  }

  private static void checkInterrupt() throws InterruptedException {
    if (Thread.interrupted()) {
      throw new InterruptedException();
    }
  }
}
