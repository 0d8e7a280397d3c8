package sparksketch

import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions._
import org.apache.spark.sql.types._
import org.apache.spark.sql.vectorized.{ColumnarArray, ColumnarBatch, ColumnVector}

/** Adds Spark's rows to sketches. `arguments` are the value and any weight, bound to those rows. */
private[sparksketch] final class Feeder(arguments: Seq[Expression], seed: Long) {
  private val valueType = arguments.head.dataType
  private val hashing = new Hashing(seed)
  private val hash = hashing.hasher(valueType)
  private val input = new Input(Items.of(valueType))
  private val weighted = arguments.length > 1
  private val wholeWeights = arguments.last.dataType == LongType

  // Plain columns are read where they are; anything else is computed into a row of its own.
  private val ordinals = arguments.collect { case column: BoundReference => column.ordinal }
  val readsColumns: Boolean = ordinals.length == arguments.length
  private val compute = if (readsColumns) null else UnsafeProjection.create(arguments)
  private val valueAt = if (readsColumns) ordinals.head else 0
  private val weightAt = if (readsColumns) ordinals.last else 1

  private lazy val dictionary = new DictionaryCache
  private var hashes = Array.emptyLongArray

  def addRow(sketch: Sketch, source: InternalRow): Unit = {
    val row = if (readsColumns) source else compute(source)
    if (!row.isNullAt(valueAt) && (!weighted || loadWeight(row, weightAt))) {
      input.values = row
      input.at = valueAt
      sketch.add(hash(row, valueAt), input)
    }
  }

  /** Adds row i to `sketches(groups(i))`. Only if `readsColumns`. */
  def addBatch(sketches: Array[Sketch], groups: Array[Int], batch: ColumnarBatch): Unit = {
    val (rows, column) = (batch.numRows, batch.column(valueAt))
    val weights = new ColumnarArray(batch.column(weightAt), 0, rows)
    input.values = new ColumnarArray(column, 0, rows)
    hashColumn(column, rows)
    val all = !column.hasNull && !weighted
    var i = 0
    while (i < rows) {
      if (all || !column.isNullAt(i) && (!weighted || loadWeight(weights, i))) {
        input.at = i
        sketches(groups(i)).add(hashes(i), input)
      }
      i += 1
    }
  }

  /** A loop of its own for each common type, so that the JIT sees one kind of work in each. */
  private def hashColumn(column: ColumnVector, rows: Int): Unit = {
    if (hashes.length < rows) hashes = new Array[Long](rows)
    if (dictionary.open(column)) hashDictionary(column, rows)
    else if (valueType == LongType) hashLongs(column, rows)
    else if (valueType == StringType) hashStrings(column, rows)
    else {
      var i = 0
      while (i < rows) { if (!column.isNullAt(i)) hashes(i) = hash(input.values, i); i += 1 }
    }
  }

  private def hashLongs(column: ColumnVector, rows: Int): Unit = {
    val (key, nulls, out) = (hashing.key(Tag.Integer), column.hasNull, hashes)
    var i = 0
    while (i < rows) {
      if (!nulls || !column.isNullAt(i)) out(i) = XXH64.hashLong(column.getLong(i), key)
      i += 1
    }
  }

  private def hashStrings(column: ColumnVector, rows: Int): Unit = {
    val (key, nulls, out) = (hashing.key(Tag.String), column.hasNull, hashes)
    var i = 0
    while (i < rows) {
      if (!nulls || !column.isNullAt(i)) out(i) = XXH64.hashUTF8String(column.getUTF8String(i), key)
      i += 1
    }
  }

  private def hashDictionary(column: ColumnVector, rows: Int): Unit = {
    val (cache, nulls) = (dictionary, column.hasNull)
    var i = 0
    while (i < rows) {
      if (!nulls || !column.isNullAt(i)) {
        val known = cache(i)
        hashes(i) = if (known != 0) known else cache.remember(i, hash(input.values, i))
      }
      i += 1
    }
  }

  /** Whether the row counts: its weight is neither NULL nor zero. */
  private def loadWeight(from: SpecializedGetters, at: Int): Boolean =
    if (from.isNullAt(at)) false
    else if (wholeWeights) {
      input.weight = from.getLong(at)
      input.weight != 0
    } else {
      input.fractionalWeight = from.getDouble(at)
      input.fractionalWeight != 0
    }
}
