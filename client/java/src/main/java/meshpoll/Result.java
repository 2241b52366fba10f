package meshpoll;

import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalDouble;

/**
 * A study's answer so far. The comments on {@link meshpoll.v1.Result} describe its fields.
 *
 * @param state "running", "paused" or "finished"
 * @param best empty until a replication succeeds, and with several objectives
 * @param gain over the start; empty until the answer is confirmed
 * @param proto the whole message, with the guarantee, the shortfall, the alternatives, failure
 *     rates and a front's measures
 */
public record Result(
    String state,
    String stopReason,
    String message,
    int replications,
    int failures,
    Optional<Recommendation> best,
    List<Recommendation> front,
    Optional<Estimate> gain,
    Point start,
    meshpoll.v1.Result proto) {

  /** Why the claims of a finished study may not hold, each with a code and a message. */
  public List<meshpoll.v1.Warning> warnings() {
    return proto.getWarningsList();
  }

  /** The points given to {@link Study#evaluate}, oldest first, each with its difference. */
  public List<meshpoll.v1.Recommendation> evaluations() {
    return proto.getEvaluationsList();
  }

  /** Each variable's share of the first objective's variation. Empty where it is not known. */
  public Map<String, Double> importance() {
    return proto.getImportanceMap();
  }

  /**
   * A point and what is known of it.
   *
   * @param feasible "yes", "no" or "undecided"
   */
  public record Recommendation(
      Point point,
      String feasible,
      boolean confirmed,
      Map<String, Estimate> estimates,
      Map<String, String> constraints) {}

  /** The estimate of a statistic or a formula, with an interval once it is confirmed. */
  public record Estimate(double value, OptionalDouble low, OptionalDouble high, int replications) {
    @Override
    public String toString() {
      if (low.isEmpty() || high.isEmpty()) {
        return String.format(Locale.ROOT, "%.5g", value);
      }
      String form = "%.5g (confidence interval %.5g to %.5g)";
      return String.format(Locale.ROOT, form, value, low.getAsDouble(), high.getAsDouble());
    }
  }
}
