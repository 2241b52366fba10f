package meshpoll;

import java.util.Map;

/** The model that {@link Study#work} runs. */
@FunctionalInterface
public interface Simulator {
  /**
   * Runs one replication, and draws all its randomness from the seed.
   *
   * @return a value for each response, by its name in the spec; {@link Responses} takes lists
   * @throws Exception to make the replication a failure; InterruptedException stops the work
   */
  Map<String, ? extends Number> simulate(Point point, int seed) throws Exception;
}
