package meshpoll;

import java.net.InetAddress;
import java.net.UnknownHostException;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import meshpoll.v1.AskRequest;
import meshpoll.v1.EvaluatePointsRequest;
import meshpoll.v1.GetStudyRequest;
import meshpoll.v1.RenewRequest;
import meshpoll.v1.StudySpec;
import meshpoll.v1.TellRequest;
import meshpoll.v1.TellResponse;

/** A handle on one optimization. */
public final class Study {
  private static final String WORKER = "%.100s:%s".formatted(host(), ProcessHandle.current().pid());

  private final Transport transport;
  private final StudySpec spec;
  private final Codec codec;

  /**
   * The answer to an ask. No task in a running study means ask again.
   *
   * @param state "running", "paused" or "finished"
   */
  public record Asked(List<Task> tasks, String state) {}

  Study(Transport transport, StudySpec spec) {
    this.transport = transport;
    this.spec = spec;
    codec = new Codec(spec);
  }

  /** The study's name. */
  public String name() {
    return spec.getName();
  }

  /** The spec with its defaults filled in, as it was when this handle was made. */
  public StudySpec spec() {
    return spec;
  }

  /**
   * Asks, simulates and tells until the study finishes, or is paused by failures or an error. It
   * renews leases, and waits through a pause by hand and through a restart of the server.
   *
   * <p>The simulator runs in the calling thread. For several workers, call this from several.
   *
   * @throws InterruptedException after telling what it has and giving back the rest
   */
  public Result work(Simulator simulator) throws InterruptedException {
    return new Worker(this, transport, codec, simulator).work();
  }

  /** Leases up to maxTasks tasks, and waits for one if need be, for at most five minutes. */
  public Asked ask(int maxTasks, Duration wait) throws InterruptedException {
    double seconds = wait.toMillis() / 1000.0;
    return ask(AskRequest.newBuilder().setMaxTasks(maxTasks).setWaitSeconds(seconds).build());
  }

  /** Leases tasks with any of the protocol's options. The study, worker and id may be left out. */
  public Asked ask(AskRequest options) throws InterruptedException {
    var request = askRequest().mergeFrom(options).setStudy(name()).build();
    var wait = Duration.ofMillis((long) (1000 * Math.max(0, request.getWaitSeconds())));
    var reply = transport.call(stub -> stub.ask(request), wait, transport.patience());
    return new Asked(codec.tasks(reply.getTasksList()), reply.getState());
  }

  /** Adds the outcomes of some or all of a task's seeds: all of those, or on an error none. */
  public TellResponse tell(Task task, List<? extends Outcome> outcomes)
      throws InterruptedException {
    var request = tellRequest();
    outcomes.forEach(outcome -> request.addResults(codec.replication(task, outcome)));
    return transport.call(stub -> stub.tell(request.build()));
  }

  /** Extends the tasks' leases, and returns the ids of those that are no longer wanted. */
  public List<String> renew(List<Task> tasks) throws InterruptedException {
    return renew(tasks, transport.patience());
  }

  List<String> renew(List<Task> tasks, Duration patience) throws InterruptedException {
    var request = RenewRequest.newBuilder().setStudy(name()).addAllTasks(ids(tasks)).build();
    return transport.call(stub -> stub.renew(request), Duration.ZERO, patience).getTasksList();
  }

  /** Gives tasks back, so that their untold seeds go out again at once. */
  public void release(List<Task> tasks) throws InterruptedException {
    var request = tellRequest().addAllRelease(ids(tasks)).build();
    transport.call(stub -> stub.tell(request));
  }

  /**
   * Asks what some points would give, and returns at once. The study's workers run them, even after
   * it has finished, and {@link Result#evaluations} shows them. A variable that a point leaves out
   * has the answer's value.
   */
  public void evaluate(List<Point> points, int replications) throws InterruptedException {
    var request =
        EvaluatePointsRequest.newBuilder()
            .setStudy(name())
            .setReplications(replications)
            .setRequestId(UUID.randomUUID().toString());
    points.forEach(point -> request.addPoints(Codec.message(point)));
    transport.call(stub -> stub.evaluatePoints(request.build()));
  }

  /** The answer so far. */
  public Result result() throws InterruptedException {
    return result(transport.patience());
  }

  Result result(Duration patience) throws InterruptedException {
    var request = GetStudyRequest.newBuilder().setStudy(name()).build();
    var reply = transport.call(stub -> stub.getStudy(request), Duration.ZERO, patience);
    return codec.result(reply.getResult());
  }

  AskRequest.Builder askRequest() {
    return AskRequest.newBuilder().setWorker(WORKER).setRequestId(UUID.randomUUID().toString());
  }

  TellRequest.Builder tellRequest() {
    return TellRequest.newBuilder().setStudy(name());
  }

  static List<String> ids(List<Task> tasks) {
    return tasks.stream().map(Task::id).toList();
  }

  private static String host() {
    try {
      return InetAddress.getLocalHost().getHostName();
    } catch (UnknownHostException error) {
      // Java gives the name of a machine that has no address only at the head of this message.
      return String.valueOf(error.getMessage()).split(":")[0];
    }
  }
}
