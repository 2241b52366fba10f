package meshpoll;

import java.util.Map;

/** What one replication gave. */
public sealed interface Outcome {
  /** The replication's seed. */
  int seed();

  /** A value for each response, by its name in the spec. {@link Responses} takes lists. */
  record Success(int seed, Map<String, ? extends Number> responses) implements Outcome {}

  /** A replication that gave no result, and why. */
  record Failure(int seed, String reason) implements Outcome {}
}
