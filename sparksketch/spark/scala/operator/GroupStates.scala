package sparksketch

import java.util.Arrays

import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions._
import org.apache.spark.sql.catalyst.expressions.BindReferences.{bindReference, bindReferences}
import org.apache.spark.sql.catalyst.expressions.aggregate.{AggregateExpression, Count}
import org.apache.spark.sql.catalyst.expressions.aggregate.DeclarativeAggregate

/** One aggregate's state in every group, by the numbers of a `GroupIndex`. */
private[sparksketch] abstract class GroupStates {
  /** Starts the groups from `from` until `until`. */
  def open(from: Int, until: Int): Unit

  def update(group: Int, row: InternalRow): Unit

  def update(groups: Array[Int], rows: Selection): Unit = {
    var i = 0
    while (i < rows.count) { update(groups(i), rows.row(i)); i += 1 }
  }

  /** The heap that all groups take, given that only the first `count` of `touched` have changed. */
  def nbytes(touched: Array[Int], count: Int): Long

  /** Moves the group's state into `out` from `at`, as Spark's own buffer. Returns the next field. */
  def take(group: Int, out: InternalRow, at: Int): Int
}

private[sparksketch] object GroupStates {
  def supports(call: AggregateExpression): Boolean = call.aggregateFunction match {
    case _: SketchAggregate | _: DeclarativeAggregate => true
    case _ => false
  }

  def apply(call: AggregateExpression, input: Seq[Attribute], partition: Int): GroupStates = {
    val passes = call.filter.map(filter => Guarded.predicate(bindReference(filter, input))).orNull
    if (passes != null) passes.initialize(partition)
    call.aggregateFunction match {
      case sketch: SketchAggregate =>
        new Sketches(sketch, sketch.feeder(bindReferences(sketch.children, input), partition), passes)
      case Count(values) if passes == null && values.forall(isPlain) =>
        new Counts(values.filter(_.nullable).map(bindReference(_, input).asInstanceOf[BoundReference].ordinal))
      case other => new Buffers(other.asInstanceOf[DeclarativeAggregate], passes, input, partition)
    }
  }

  private def isPlain(value: Expression) = value.isInstanceOf[Attribute] || value == Literal(1)

  private def capacity(groups: Int) = Integer.highestOneBit(groups) * 2

  /** States whose size varies, and is measured again after they change. */
  private abstract class Measured extends GroupStates {
    private var sizes = Array.emptyIntArray
    private var total = 0L

    protected def sizeOf(group: Int): Long

    protected def resize(capacity: Int): Unit

    protected def start(group: Int): Unit

    final def open(from: Int, until: Int): Unit = {
      if (from == 0 || until > sizes.length) {
        sizes = Arrays.copyOf(if (from == 0) Array.emptyIntArray else sizes, capacity(until))
        resize(sizes.length)
      }
      if (from == 0) total = 0
      for (group <- from until until) { start(group); measure(group) }
    }

    def nbytes(touched: Array[Int], count: Int): Long = {
      var i = 0
      while (i < count) { measure(touched(i)); i += 1 }
      total + 12L * sizes.length
    }

    protected final def measure(group: Int): Unit = {
      val size = math.min(sizeOf(group), Int.MaxValue.toLong).toInt
      total += size - sizes(group)
      sizes(group) = size
    }
  }

  private final class Sketches(function: SketchAggregate, feeder: Feeder, passes: BasePredicate)
      extends Measured {
    private val batches = new BatchFeeder(feeder)
    private val hashesSuffice = !feeder.weighted && !function.keepsItems
    private var sketches = new Array[Sketch](0)
    private var logging = false

    private val log = new HashLog {
      def deliver(first: Int, groups: Array[Int], hashes: Array[Long], count: Int): Unit = {
        batches.addHashes(sketches, groups, hashes, count)
        for (group <- first until first + HashLog.Block) if (sketches(group) != null) measure(group)
      }
    }

    protected def sizeOf(group: Int): Long = sketches(group).nbytes

    protected def resize(capacity: Int): Unit = {
      sketches = Arrays.copyOf(sketches, capacity)
      log.makeRoom(capacity)
    }

    protected def start(group: Int): Unit = {
      sketches(group) = function.zero()
      logging = hashesSuffice && group >= HashLog.Block
    }

    def update(group: Int, row: InternalRow): Unit = if (passes == null || passes.eval(row)) {
      if (logging) batches.logRow(log, group, row) else feeder.addRow(sketches(group), row)
    }

    override def update(groups: Array[Int], rows: Selection): Unit =
      if (passes != null || !feeder.readsColumns) super.update(groups, rows)
      else if (logging) batches.logBatch(log, groups, rows)
      else batches.addBatch(sketches, groups, rows)

    override def nbytes(touched: Array[Int], count: Int): Long =
      super.nbytes(touched, if (logging) 0 else count) + log.nbytes

    def take(group: Int, out: InternalRow, at: Int): Int = {
      if (group == 0) feeder.renewStreams()
      log.close(group)
      out.update(at, sketches(group).toBytes)
      sketches(group) = null
      at + 1
    }
  }

  /** Counts the rows in which none of these columns is NULL. */
  private final class Counts(required: Seq[Int]) extends GroupStates {
    private val columns = required.toArray
    private var counts = Array.emptyLongArray

    def open(from: Int, until: Int): Unit =
      if (from == 0) counts = new Array[Long](capacity(until))
      else if (until > counts.length) counts = Arrays.copyOf(counts, capacity(until))

    def update(group: Int, row: InternalRow): Unit = {
      var i = 0
      while (i < columns.length && !row.isNullAt(columns(i))) i += 1
      if (i == columns.length) counts(group) += 1
    }

    override def update(groups: Array[Int], rows: Selection): Unit =
      if (columns.exists(rows.batch.column(_).hasNull)) super.update(groups, rows)
      else {
        var i = rows.count
        while (i > 0) { i -= 1; counts(groups(i)) += 1 }
      }

    def nbytes(touched: Array[Int], count: Int): Long = 8L * counts.length

    def take(group: Int, out: InternalRow, at: Int): Int = {
      out.setLong(at, counts(group))
      at + 1
    }
  }

  /** Sum, min, avg and the like, run by Spark's own expressions so that they behave the same. */
  private final class Buffers(
      function: DeclarativeAggregate, passes: BasePredicate, input: Seq[Attribute], partition: Int)
      extends Measured {
    private val fields = function.aggBufferAttributes
    private val types = fields.map(_.dataType)
    private val initial = MutableProjection.create(function.initialValues)
    private val step = Guarded.mutable(bindReferences(function.updateExpressions, fields ++ input))
    private val copy = if (types.forall(UnsafeRow.isFixedLength)) null else UnsafeProjection.create(types.toArray)
    private val overhead = 40L + 48 * fields.length
    private val joined = new JoinedRow
    private var buffers = new Array[InternalRow](0)
    step.initialize(partition)

    protected def sizeOf(group: Int): Long =
      overhead + (if (copy == null) 0 else 64 + copy(buffers(group)).getSizeInBytes)
    protected def resize(capacity: Int): Unit = buffers = Arrays.copyOf(buffers, capacity)
    protected def start(group: Int): Unit =
      buffers(group) = initial.target(new SpecificInternalRow(types))(InternalRow.empty)

    def update(group: Int, row: InternalRow): Unit =
      if (passes == null || passes.eval(row)) step.target(buffers(group))(joined(buffers(group), row))

    def take(group: Int, out: InternalRow, at: Int): Int = {
      for (i <- types.indices) out.update(at + i, buffers(group).get(i, types(i)))
      buffers(group) = null
      at + types.length
    }
  }
}
