import java.util.Map;
import meshpoll.Client;
import meshpoll.MeshpollException;
import meshpoll.Result;

/** Staffs a call centre, and decides what becomes of callers who have to wait. */
public final class Example {
  private static final String SPEC =
      """
      {
        "name": "call-centre",
        "variables": [
          {"name": "agents", "type": "integer", "low": 4, "high": 30, "start": 7},
          {"name": "hold_lines", "type": "integer", "low": 0, "high": 20, "start": 2},
          {"name": "overflow", "type": "choice", "values": ["none", "agency"]},
          {"name": "overflow_minutes", "low": 0.1, "high": 5, "start": 1,
           "when": "overflow == 'agency'"}
        ],
        "objectives": [{"name": "cost"}],
        "outputs": ["wait_minutes", "lost_percent"],
        "budget": {"replications": 300}
      }
      """;

  private Example() {}

  public static void main(String[] arguments) throws InterruptedException {
    if (arguments.length != 1) {
      fail("usage: Example ADDRESS");
    }
    try (Client client = Client.connect(arguments[0])) {
      report(client.createStudy(SPEC).work((point, seed) -> new CallCentre(point, seed).runDay()));
    } catch (MeshpollException error) {
      fail(error.getMessage());
    }
  }

  private static void report(Result result) {
    if (!result.state().equals("finished") || result.best().isEmpty()) {
      fail("the study is " + result.state() + " without an answer. " + result.message());
    }
    Result.Recommendation best = result.best().get();
    list("Best settings after " + result.replications() + " replications:", best.point().values());
    list("Estimates:", best.estimates());
    result.gain().ifPresent(gain -> System.out.println("Cost saved against the start: " + gain));
  }

  private static void list(String heading, Map<String, ?> values) {
    System.out.println(heading);
    values.forEach((name, value) -> System.out.printf("  %-17s %s%n", name, value));
  }

  private static void fail(String message) {
    System.err.println(message);
    System.exit(1);
  }
}
