package sparksketch

import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions._
import org.apache.spark.sql.types._
import org.apache.spark.sql.vectorized.{ColumnarArray, ColumnVector}

/**
 * Adds Spark's rows to sketches. `arguments` are the value and any weight, bound to those rows.
 * `streams` is null unless the sketches are samples.
 */
private[sparksketch] final class Feeder(arguments: Seq[Expression], seed: Long, streams: Streams) {
  private val valueType = arguments.head.dataType
  private val hashing = new Hashing(seed, compares = streams == null)
  private val hash = hashing.hasher(valueType)
  private val input = new Input(Items.of(valueType))
  private val wholeWeights = arguments.last.dataType == LongType
  val weighted: Boolean = arguments.length > 1

  // Plain columns are read where they are; anything else is computed into a row of its own.
  private val ordinals = arguments.collect { case column: BoundReference => column.ordinal }
  val readsColumns: Boolean = ordinals.length == arguments.length
  private val compute = if (readsColumns) null else Guarded.unsafe(arguments)
  private val valueAt = if (readsColumns) ordinals.head else 0
  private val weightAt = if (readsColumns) ordinals.last else 1

  private lazy val dictionary = new DictionaryCache
  private var hashes = Array.emptyLongArray

  /** A value that has to be computed, such as a whole row as a struct, is so only if it is wanted. */
  def addRow(sketch: Sketch, source: InternalRow): Unit = {
    if (sketch.needsDraws) sketch.drawFrom(streams.of(source))
    if (readsColumns || weighted || !sketch.passesOver()) addWanted(sketch, source)
  }

  def renewStreams(): Unit = if (streams != null) streams.renew()

  private def addWanted(sketch: Sketch, source: InternalRow): Unit = {
    val row = if (readsColumns) source else compute(source)
    if (!row.isNullAt(valueAt) && (!weighted || loadWeight(row, weightAt))) {
      input.values = row
      input.at = valueAt
      sketch.add(hash(row, valueAt), input)
    }
  }

  def logRow(log: HashLog, group: Int, source: InternalRow): Unit = {
    val row = if (readsColumns) source else compute(source)
    if (!row.isNullAt(valueAt)) log.append(group, hash(row, valueAt))
  }

  /** Adds the i-th row to `sketches(groups(i))`. This and `logBatch` need `readsColumns`. */
  def addBatch(sketches: Array[Sketch], groups: Array[Int], rows: Selection): Unit = {
    val column = hashColumn(rows)
    val all = !column.hasNull && !weighted
    if (all && !sketches(0).keepsItems) addHashes(sketches, groups, hashes, rows.count)
    else {
      val weights = new ColumnarArray(rows.batch.column(weightAt), 0, rows.batch.numRows)
      var i = 0
      while (i < rows.count) {
        val at = rows.at(i)
        if (all || !column.isNullAt(at) && (!weighted || loadWeight(weights, at))) {
          val sketch = sketches(groups(i))
          if (sketch.needsDraws) sketch.drawFrom(streams.of(rows.row(i)))
          input.at = at
          sketch.add(hashes(i), input)
        }
        i += 1
      }
    }
  }

  def logBatch(log: HashLog, groups: Array[Int], rows: Selection): Unit = {
    val column = hashColumn(rows)
    val nulls = column.hasNull
    var i = 0
    while (i < rows.count) {
      if (!nulls || !column.isNullAt(rows.at(i))) log.append(groups(i), hashes(i))
      i += 1
    }
  }

  /** For sketches that keep no items, and rows without weights. */
  def addHashes(sketches: Array[Sketch], groups: Array[Int], values: Array[Long], count: Int): Unit =
    if (count > 0) sketches(groups(0)).addEach(sketches, groups, values, count, input)

  /** A loop of its own for each common type, so that the JIT sees one kind of work in each. */
  private def hashColumn(rows: Selection): ColumnVector = {
    val column = rows.batch.column(valueAt)
    input.values = new ColumnarArray(column, 0, rows.batch.numRows)
    if (hashes.length < rows.count) hashes = new Array[Long](rows.at.length)
    if (dictionary.open(column)) hashDictionary(column, rows.at, rows.count)
    else if (valueType == LongType) hashLongs(column, rows.at, rows.count)
    else if (valueType == StringType) hashStrings(column, rows.at, rows.count)
    else {
      var i = 0
      while (i < rows.count) {
        if (!column.isNullAt(rows.at(i))) hashes(i) = hash(input.values, rows.at(i))
        i += 1
      }
    }
    column
  }

  private def hashLongs(column: ColumnVector, at: Array[Int], count: Int): Unit = {
    val key = hashing.key(Tag.Integer)
    val nulls = column.hasNull
    val out = hashes
    var i = 0
    while (i < count) { if (!nulls || !column.isNullAt(at(i))) out(i) = column.getLong(at(i)); i += 1 }
    i = 0
    while (i < count) { out(i) = XXH64.hashLong(out(i), key); i += 1 } // which the JIT vectorises
  }

  private def hashStrings(column: ColumnVector, at: Array[Int], count: Int): Unit = {
    val key = hashing.key(Tag.String)
    val nulls = column.hasNull
    val out = hashes
    var i = 0
    while (i < count) {
      if (!nulls || !column.isNullAt(at(i))) out(i) = XXH64.hashUTF8String(column.getUTF8String(at(i)), key)
      i += 1
    }
  }

  private def hashDictionary(column: ColumnVector, at: Array[Int], count: Int): Unit = {
    val cache = dictionary
    val nulls = column.hasNull
    var i = 0
    while (i < count) {
      if (!nulls || !column.isNullAt(at(i))) {
        val known = cache(at(i))
        hashes(i) = if (known != 0) known else cache.remember(at(i), hash(input.values, at(i)))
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
