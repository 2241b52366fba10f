package meshpoll;

import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;

/**
 * Each active variable's value. A getter throws {@link IllegalArgumentException} if the variable is
 * absent or of another type.
 *
 * @param values in the spec's order: a Double for a real, a Long for an integer, and for a choice a
 *     String, a Boolean, a Long if it is whole, or else a Double
 */
public record Point(Map<String, Object> values) {
  /** Copies the values. */
  public Point {
    values = Collections.unmodifiableMap(new LinkedHashMap<>(values));
  }

  /** Whether the variable is active at this point. */
  public boolean has(String name) {
    return values.containsKey(name);
  }

  /** Any number. */
  public double getDouble(String name) {
    return get(name, Number.class).doubleValue();
  }

  /** An integer, or a choice's whole number. */
  public long getLong(String name) {
    return get(name, Long.class);
  }

  /** Like {@link #getLong}, but throws ArithmeticException if the value does not fit. */
  public int getInt(String name) {
    return Math.toIntExact(getLong(name));
  }

  /** A choice's string. */
  public String getString(String name) {
    return get(name, String.class);
  }

  /** A choice's boolean. */
  public boolean getBoolean(String name) {
    return get(name, Boolean.class);
  }

  @Override
  public String toString() {
    return values.toString();
  }

  private <T> T get(String name, Class<T> type) {
    Object value = values.get(name);
    if (value == null) {
      throw new IllegalArgumentException(
          "the point %s has no variable '%s'. Check the spelling, or use has() if it may be inactive."
              .formatted(this, name));
    }
    if (!type.isInstance(value)) {
      throw new IllegalArgumentException(
          "variable '%s' is the %s %s, but was read as a %s. Use the getter for its type."
              .formatted(name, value.getClass().getSimpleName(), value, type.getSimpleName()));
    }
    return type.cast(value);
  }
}
