package meshpoll;

import java.time.Duration;
import java.util.List;

/**
 * Some replications of one point, leased to one worker.
 *
 * @param seeds one for each replication, from 1 to 2^31 - 1
 * @param stage the solver step that wants it
 * @param lease how long it is kept after each ask, tell or renew
 */
public record Task(String id, Point point, List<Integer> seeds, String stage, Duration lease) {}
