package meshpoll;

import com.google.gson.Gson;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Struct;
import com.google.protobuf.Value;
import com.google.protobuf.util.JsonFormat;
import java.time.Duration;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalDouble;
import java.util.TreeMap;
import meshpoll.Result.Estimate;
import meshpoll.Result.Recommendation;
import meshpoll.v1.ReplicationResult;
import meshpoll.v1.StudySpec;
import meshpoll.v1.Variable;

/** Converts between one study's messages and the client's records. */
final class Codec {
  private static final int LONGEST_FAILURE = 2000; // characters, as many as the server keeps

  private final List<Variable> variables;
  private final DeclaredResponses responses;

  Codec(StudySpec spec) {
    variables = spec.getVariablesList();
    responses = new DeclaredResponses(spec);
  }

  /** Throws where a response is missing. A list of the wrong length is a failure. */
  ReplicationResult replication(Task task, Outcome outcome) {
    var result = ReplicationResult.newBuilder().setTask(task.id()).setSeed(outcome.seed());
    if (outcome instanceof Outcome.Failure failure) {
      String reason = String.valueOf(failure.reason());
      result.setFailure(reason.substring(0, Math.min(reason.length(), LONGEST_FAILURE)));
    } else if (outcome instanceof Outcome.Success success) {
      Map<String, ? extends Number> given =
          success.responses() == null ? Map.of() : success.responses();
      responses
          .wrongLength(given)
          .ifPresentOrElse(result::setFailure, () -> result.putAllResponses(responses.pick(given)));
    }
    return result.build();
  }

  /** By way of JSON, which takes arrays, lists and numbers of any type. */
  static Struct message(Point point) {
    var message = Struct.newBuilder();
    try {
      JsonFormat.parser().merge(new Gson().toJson(point.values()), message);
    } catch (InvalidProtocolBufferException | IllegalArgumentException error) {
      throw MeshpollException.badInput(
          "the point " + point + " cannot be sent: " + error.getMessage());
    }
    return message.build();
  }

  List<Task> tasks(List<meshpoll.v1.Task> messages) {
    return messages.stream().map(this::task).toList();
  }

  Result result(meshpoll.v1.Result message) {
    return new Result(
        message.getState(),
        message.getStopReason(),
        message.getMessage(),
        message.getReplications(),
        message.getFailures(),
        message.hasBest() ? Optional.of(recommendation(message.getBest())) : Optional.empty(),
        message.getFrontList().stream().map(this::recommendation).toList(),
        message.hasGain() ? Optional.of(estimate(message.getGain())) : Optional.empty(),
        point(message.getStartMap()),
        message);
  }

  private Task task(meshpoll.v1.Task message) {
    return new Task(
        message.getId(),
        point(message.getPointMap()),
        message.getSeedsList(),
        message.getStage(),
        Duration.ofMillis(Math.round(1000 * message.getLeaseSeconds())));
  }

  private Recommendation recommendation(meshpoll.v1.Recommendation message) {
    var estimates = new TreeMap<String, Estimate>();
    message.getEstimatesMap().forEach((name, value) -> estimates.put(name, estimate(value)));
    return new Recommendation(
        point(message.getPointMap()),
        message.getFeasible(),
        message.getConfirmed(),
        Collections.unmodifiableMap(estimates),
        message.getConstraintsMap());
  }

  private static Estimate estimate(meshpoll.v1.Estimate message) {
    return new Estimate(
        message.getValue(),
        message.hasLow() ? OptionalDouble.of(message.getLow()) : OptionalDouble.empty(),
        message.hasHigh() ? OptionalDouble.of(message.getHigh()) : OptionalDouble.empty(),
        message.getReplications());
  }

  private Point point(Map<String, Value> message) {
    var values = new LinkedHashMap<String, Object>();
    for (Variable variable : variables) {
      Value value = message.get(variable.getName());
      if (value != null) {
        values.put(variable.getName(), value(variable, value));
      }
    }
    return new Point(values);
  }

  private static Object value(Variable variable, Value message) {
    return switch (message.getKindCase()) {
      case STRING_VALUE -> message.getStringValue();
      case BOOL_VALUE -> message.getBoolValue();
      case LIST_VALUE ->
          message.getListValue().getValuesList().stream().map(v -> value(variable, v)).toList();
      default -> number(variable, message.getNumberValue());
    };
  }

  /** Restores the integers, which travel as doubles. */
  private static Number number(Variable variable, double value) {
    boolean discrete = variable.hasType() && !variable.getType().equals("real");
    if (discrete && value == (long) value) {
      return (long) value;
    }
    return value;
  }
}
