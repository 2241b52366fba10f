package meshpoll;

import java.util.Map;

/** The model that {@link Study#work} runs. */
@FunctionalInterface
public interface Simulator {
  /**
   * Runs one replication, and draws all its randomness from the seed.
   *
   * @return a value for each objective and output, by its name in the spec
   * @throws Exception to make the replication a failure; InterruptedException stops the work
   */
  Map<String, ? extends Number> simulate(Point point, int seed) throws Exception;
}
