package sparksketch

import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters
import org.apache.spark.sql.types.{DataType, LongType}

/** Adds Spark's values to sketches. `types` are the value's and, if there is one, the weight's. */
private[sparksketch] final class Feeder(types: Seq[DataType], seed: Long) {
  val hashing = new Hashing(seed)
  val hash: Hasher = hashing.hasher(types.head)
  val input = new Input(Items.of(types.head))
  val weighted: Boolean = types.length > 1
  private val wholeWeights = types.last == LongType

  /** The value is at `at` and the weight after it. */
  def addRow(sketch: Sketch, row: InternalRow, at: Int): Unit =
    if (!row.isNullAt(at) && (!weighted || loadWeight(row, at + 1))) {
      input.values = row
      input.at = at
      sketch.add(hash(row, at), input)
    }

  /** Whether the row counts: its weight is neither NULL nor zero. */
  def loadWeight(from: SpecializedGetters, at: Int): Boolean =
    if (from.isNullAt(at)) false
    else if (wholeWeights) {
      input.weight = from.getLong(at)
      input.weight != 0
    } else {
      input.fractionalWeight = from.getDouble(at)
      input.fractionalWeight != 0
    }
}
