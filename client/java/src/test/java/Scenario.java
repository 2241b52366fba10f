import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.Gson;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import meshpoll.Client;
import meshpoll.MeshpollException;
import meshpoll.Outcome;
import meshpoll.Point;
import meshpoll.Responses;
import meshpoll.Result;
import meshpoll.Simulator;
import meshpoll.Study;
import meshpoll.Task;

/** The program that tests/clients/test_scenario.py describes. */
final class Scenario {
  private Scenario() {}

  public static void main(String[] arguments) throws IOException, InterruptedException {
    try (Client client = Client.connect(arguments[0])) {
      Study study = client.createStudy(Files.readString(Path.of(arguments[1])));
      String mode = arguments[2];
      if (mode.equals("what-if")) {
        Map<String, Object> values =
            Map.of(
                "staff", new int[] {2, 3}, "high", List.of(4), "order", List.of("b", "a", "läng"));
        study.evaluate(List.of(new Point(values)), 40);
      }
      print(mode.equals("by-hand") ? byHand(study) : study.work(simulator(mode)));
    } catch (MeshpollException error) {
      System.err.println(error.getMessage());
      System.exit(1);
    }
  }

  private static Result byHand(Study study) throws InterruptedException {
    while (true) {
      Study.Asked asked = study.ask(4, Duration.ofSeconds(1));
      if (!asked.state().equals("running")) {
        return study.result();
      }
      for (Task task : asked.tasks()) {
        var outcomes = new ArrayList<Outcome>();
        for (int seed : task.seeds()) {
          outcomes.add(new Outcome.Success(seed, simulate(task.point(), seed)));
        }
        study.tell(task, outcomes);
      }
    }
  }

  private static Simulator simulator(String mode) {
    if (mode.equals("lists") || mode.equals("what-if")) {
      return Scenario::simulateLists;
    }
    return (point, seed) -> {
      if (mode.equals("steady")) {
        Thread.sleep(10);
      } else if (mode.equals("slow")) {
        System.out.println("simulating");
        Thread.sleep(2500);
      } else if (mode.equals("broken") || (mode.equals("flaky") && seed % 7 == 0)) {
        throw new IllegalStateException("no licence");
      } else if (mode.equals("flaky") && seed % 7 == 1) {
        return Map.of("cost", Double.NaN, "size", point.getInt("n"));
      }
      return simulate(point, seed);
    };
  }

  private static Map<String, Number> simulate(Point point, int seed) {
    double x = point.getDouble("x") - 1;
    int n = point.getInt("n") - 3;
    int extra = point.getString("mode").equals("läng") ? 1 : 0;
    if (point.has("spare") && point.getBoolean("spare")) {
      extra += 2;
    }
    return Map.of("cost", x * x + n * n + extra + seed % 1024 / 1024.0, "size", point.getInt("n"));
  }

  private static Responses simulateLists(Point point, int seed) {
    int[] staff = point.getInts("staff");
    long[] open = point.getLongs("high");
    int first = point.getStrings("order").indexOf("a");
    double delay = point.getDoubles("share")[0] + seed % 1024 / 1024.0;
    double[] flow = {staff[0] + first, staff[1] + Arrays.stream(open).sum()};
    switch (seed % 16) {
      case 0, 1 -> flow = Arrays.copyOf(flow, seed % 16);
      case 2 -> flow = Arrays.copyOf(flow, 3);
      case 3 -> point.getInt("staff");
      default -> {}
    }
    return new Responses()
        .with("delay", point.getBooleans("lit").get(0) ? delay + 1 : delay)
        .with("flow", flow)
        .with("low", List.of(open.length));
  }

  private static void print(Result result) {
    var summary = new HashMap<String, Object>();
    summary.put("state", result.state());
    summary.put("replications", result.replications());
    summary.put("failures", result.failures());
    if (result.best().isPresent()) {
      summary.put("point", result.best().get().point().values());
      summary.put("cost", result.best().get().estimates().get("cost").value());
    }
    result.evaluations().forEach(one -> summary.put("difference", one.getDifference().getValue()));
    // As bytes, because the default charset follows the locale.
    System.out.writeBytes((new Gson().toJson(summary) + "\n").getBytes(UTF_8));
    System.out.flush();
  }
}
