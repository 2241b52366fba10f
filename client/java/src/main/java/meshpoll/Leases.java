package meshpoll;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;

/** Renews some tasks' leases in the background until it is closed. */
final class Leases implements AutoCloseable {
  private final Set<String> unwanted = ConcurrentHashMap.newKeySet();
  private final Future<?> renewing;

  Leases(Study study, List<Task> tasks, ScheduledExecutorService timer) {
    long period = Math.max(tasks.get(0).lease().toMillis() / 3, 10);
    Runnable renew = () -> renew(study, tasks, Duration.ofMillis(period));
    renewing = timer.scheduleAtFixedRate(renew, period, period, MILLISECONDS);
  }

  boolean wanted(Task task) {
    return !unwanted.contains(task.id());
  }

  @Override
  public void close() {
    renewing.cancel(true);
  }

  private void renew(Study study, List<Task> tasks, Duration patience) {
    try {
      unwanted.addAll(study.renew(tasks, patience));
    } catch (MeshpollException ignored) {
      // An error that lasts is reported by the loop's own next call.
    } catch (InterruptedException closed) {
      Thread.currentThread().interrupt();
    }
  }
}
